"""Labelled spans and markers on a recording's clock."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from eegframe.errors import DataError
from eegframe.recordings.timeline.clock import TOLERANCE
from eegframe.recordings.timeline.intervals import Intervals
from eegframe.recordings.timeline.stages import MOVEMENT, SCORES, STAGES, stage_of

if TYPE_CHECKING:
    import pandas as pd

DROP_OUT = "drop-out"  # the label of time in which a channel delivered no signal
_ARTIFACT = re.compile(r"(?<![a-z])(?<!no.)(?<!non.)art[ei]fa[ck]t(?!s?.free)", re.IGNORECASE)
# An artifact of a sensor that is not on the head, such as NSRR's "SpO2 artifact", says nothing of the EEG.
_OTHER_SENSOR = re.compile(
    r"s[ap]o2|oxi|co2|resp(?!ons)|(?<!over)flow|pressure|pulse|pleth|heart|temp(?!o|l)|\bph\b|position|limb|leg\b|snor",
    re.IGNORECASE,
)
Texts = str | Sequence[Any] | np.ndarray


class Annotations:
    """Labelled spans and markers, in order of onset.

    The arrays `onset`, `duration`, `label` and `channel` hold the rows. Stage spellings become W, N1, N2, N3 and R.
    Markers, which have no duration, keep their text. `a + b` joins two sets, and `a[mask]` selects rows.

    Args:
        onsets: Each row's start, in seconds from the first sample.
        durations: Each row's length in seconds, or one for all rows.
        labels: Each row's text, or one for all rows.
        channels: The channel that each row concerns, or one for all rows. It is empty for a row on all channels.
        verbatim: Whether each row, or all of them, keeps its text and is never a stage, as a task's event `S1` must.
    """

    def __init__(
        self,
        onsets: ArrayLike = (),
        durations: ArrayLike = 0.0,
        labels: Texts = "",
        channels: Texts = "",
        verbatim: ArrayLike = False,
    ):
        onset, duration, label, channel = _columns(onsets, durations, labels, channels)
        is_verbatim = np.full(onset.shape, verbatim, dtype=bool)
        if len(onset):
            may_be_stage = (duration > 0) & ~is_verbatim
            label[may_be_stage] = [stage_of(text) or text for text in label[may_be_stage]]
        self._keep([onset, duration, label, channel, is_verbatim])

    def _keep(self, columns: Sequence[np.ndarray]) -> None:
        """Take over arrays that belong to nothing else, in order of onset."""
        if len(columns[0]) > 1:
            order = np.argsort(columns[0], kind="stable")
            columns = [column[order] for column in columns]
        for column in columns:
            column.flags.writeable = False
        self.onset, self.duration, self.label, self.channel, self.verbatim = columns

    @classmethod
    def _from_checked(cls, columns: Sequence[np.ndarray]) -> Annotations:
        """Rows that come from other annotations skip the checks, which cost a second for a million of them."""
        made = cls.__new__(cls)
        made._keep(columns)
        return made

    @classmethod
    def joined(cls, parts: Iterable[Annotations]) -> Annotations:
        """Join any number of sets at once.

        Args:
            parts: The sets of annotations, on one clock.

        Returns:
            All their rows, in order of onset.
        """
        columns = zip(*(part._columns for part in [cls(), *parts]), strict=True)
        return cls._from_checked([np.concatenate(column) for column in columns])

    @property
    def _columns(self) -> tuple[np.ndarray, ...]:
        return self.onset, self.duration, self.label, self.channel, self.verbatim

    def __len__(self) -> int:
        return len(self.onset)

    def __add__(self, other: Annotations) -> Annotations:
        return Annotations.joined([self, other]) if len(other) else self

    def __getitem__(self, rows: np.ndarray) -> Annotations:
        selected = np.atleast_1d(np.arange(len(self))[rows])
        return self._from_checked([column[selected] for column in self._columns])

    def __repr__(self) -> str:
        return f"<Annotations: {len(self)} rows, {len(self.labels)} labels>"

    @property
    def labels(self) -> list[str]:
        """The distinct labels, sorted."""
        return sorted(set(self.label))

    def having(self, labels: Iterable[str]) -> np.ndarray:
        """Find rows by their exact label.

        Args:
            labels: The labels to look for.

        Returns:
            For each row, whether it has one of them.
        """
        return _among(self.label, labels)

    @property
    def is_stage(self) -> np.ndarray:
        """For each row, whether it is one of `stages`."""
        return self.having(SCORES) & (self.duration > 0) & ~self.verbatim

    @property
    def stages(self) -> Annotations:
        """The rows that score sleep: W, N1, N2, N3, R, `unscored` and `movement`."""
        return self[self.is_stage] if len(self) else self

    @property
    def is_bad(self) -> np.ndarray:
        """For each row, whether it is one of `bad`."""
        labels = self.labels
        artifacts = set(filter(_ARTIFACT.search, labels))
        elsewhere = self.having(filter(_OTHER_SENSOR.search, artifacts)) & (self.channel == "")
        is_bad = self.having(label for label in labels if label.casefold().startswith("bad"))
        is_bad |= self.having(artifacts) & ~elsewhere
        if MOVEMENT in labels and not set(STAGES).isdisjoint(labels):  # without sleep stages it may be a task
            is_bad |= self.having([MOVEMENT]) & self.is_stage
        return is_bad

    @property
    def bad(self) -> Annotations:
        """The rows that mark bad time, for all channels or for the one in their `channel`.

        These are labels that start with `BAD` in any case, as in MNE and BrainVision, labels that name an artifact,
        and epochs of a night that are scored as movement time. An artifact of another sensor, such as the oximeter,
        is not among them.
        """
        return self[self.is_bad] if len(self) else self

    def table(self) -> pd.DataFrame:
        """The rows as a table.

        Returns:
            The columns `onset` and `duration`, in seconds, and `label`; also `channel` if any row has one.
        """
        import pandas as pd

        columns = {"onset": self.onset, "duration": self.duration, "label": self.label}
        return pd.DataFrame(columns | ({"channel": self.channel} if any(self.channel) else {}))

    def shifted(self, seconds: float) -> Annotations:
        """Move every row in time.

        Args:
            seconds: How much later the rows start. A negative value makes them earlier.

        Returns:
            The moved rows.
        """
        if not len(self):
            return self
        return Annotations(self.onset + seconds, self.duration, self.label, self.channel, self.verbatim)

    def concerning(self, channels: Sequence[str]) -> Annotations:
        """Select rows by channel.

        Args:
            channels: Exact channel names.

        Returns:
            The rows for one of these channels, and those for all channels.
        """
        return self[_among(self.channel, ["", *channels])]

    def matching(self, terms: str | Iterable[str]) -> Annotations:
        """Select rows by label.

        Args:
            terms: Labels in any case or stage spelling, or patterns with `*`. `NREM` means N1, N2 and N3, and
                `arousal` means every label with that word in it.

        Returns:
            The rows that any of the terms names.
        """
        terms = [terms] if isinstance(terms, str) else list(terms)
        return self[self.having(label for label in self.labels if any(_matches(label, term) for term in terms))]

    def intervals(self) -> Intervals:
        """The time that these rows cover.

        Returns:
            The union of their spans. A marker covers an instant, so that it can exclude its epoch.
        """
        return Intervals(np.column_stack([self.onset, self.onset + np.maximum(self.duration, 3 * TOLERANCE)]))


def _among(texts: np.ndarray, choices: Iterable[str]) -> np.ndarray:
    """Like `np.isin`, whose cost for Python strings grows with the number of choices."""
    return np.fromiter(map(set(choices).__contains__, texts), dtype=bool, count=len(texts))


def _matches(label: str, term: str) -> bool:
    text, wanted = label.casefold(), term.strip().casefold()
    if text == wanted or label == stage_of(term):
        return True
    if wanted == "nrem":
        return label in STAGES[1:4]
    if wanted == "arousal":  # every scoring program has its own kinds: "Arousal (ASDA)", "EEG arousal"
        return re.search(r"(?<![a-z])arousals?(?![a-z])", text) is not None
    return "*" in wanted and fnmatch.fnmatchcase(text, re.sub(r"([\[?])", r"[\1]", wanted))


def _columns(onsets: ArrayLike, durations: ArrayLike, labels: Texts, channels: Texts) -> list[np.ndarray]:
    try:
        onset = np.array(onsets, dtype=float, ndmin=1)
        rest = [np.asarray(durations, dtype=float), _texts(labels), _texts(channels)]
        duration, label, channel = (np.full(onset.shape, column) for column in rest)
    except (TypeError, ValueError):
        raise DataError("Annotations need onsets in seconds, and one duration and label for each or for all.") from None
    if onset.ndim != 1 or (len(onset) and not (np.isfinite(onset) & np.isfinite(duration) & (duration >= 0)).all()):
        raise DataError("Annotations need a flat list of finite onsets, and durations of 0 or more.")
    return [onset, duration, label, channel]


def _texts(values: Texts) -> np.ndarray:
    return np.array([str(value).strip() for value in ([values] if isinstance(values, str) else values)], dtype=object)
