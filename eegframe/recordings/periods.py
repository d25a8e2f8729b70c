"""Named parts of a recording, each of which gets its own result."""

import math

import attrs

from eegframe.errors import SettingsError
from eegframe.recordings.intervals import Intervals
from eegframe.recordings.recording import Recording
from eegframe.settings import Names, NonNegative, Settings


@attrs.frozen
class Period(Settings):
    """The time from `start` to `stop` in seconds, narrowed to the annotations labelled `during` if given."""

    start: NonNegative = 0.0
    stop: NonNegative | None = None
    during: Names | None = attrs.field(default=None, kw_only=True)

    def validate(self) -> None:
        if self.stop is not None and self.stop <= self.start:
            raise SettingsError(f"Period: stop ({self.stop:g} s) must come after start ({self.start:g} s).")

    def intervals(self, recording: Recording) -> Intervals:
        """This period's time in one recording; empty if it has none."""
        span = Intervals([(self.start, math.inf if self.stop is None else self.stop)])
        return span & recording.annotations.matching(self.during).intervals() if self.during else span
