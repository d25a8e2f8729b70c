"""Periods for each sleep stage and cycle, which nobody has to spell out."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import attrs

from eegframe.errors import DataError
from eegframe.recordings.epoching.periods import Period
from eegframe.recordings.recording import Recording
from eegframe.recordings.timeline.hypnogram import CYCLES, NREM, cycle_labels
from eegframe.recordings.timeline.stages import STAGES, stage_of

Split = Literal["stage", "cycle"]


class Part(NamedTuple):
    """One period of a result: a period of the epoching, narrowed to the time that has all of some labels."""

    name: str
    period_name: str
    period: Period
    labels: tuple[str, ...]

    @property
    def as_period(self) -> Period:
        """The period with every label that narrows it, for messages that name them."""
        if not self.labels:
            return self.period
        return attrs.evolve(self.period, during=(*(self.period.during or ()), *self.labels))


def parts_of(
    periods: Mapping[str, Period], split_by: Sequence[Split], include: Sequence[str] | None, recording: Recording
) -> list[Part]:
    """Every combination of a period, a cycle and a stage, as far as they are asked for."""
    cycles = [_cycles(recording)] if "cycle" in split_by else []
    stages = [_stages(recording, include)] if "stage" in split_by else []
    parts = []
    for name, period in (periods or {"all": Period()}).items():
        for labels in itertools.product(*cycles, *stages):
            words = [name, *labels] if periods or not labels else labels
            parts.append(Part(" ".join(words), name, period, labels))
    return parts


def stage_named(term: str) -> str | None:
    """The stage that a term spells, or `NREM`; None for any other label."""
    return "NREM" if term.strip().casefold() == "nrem" else stage_of(term)


def _cycles(recording: Recording) -> list[str]:
    present = {label.casefold() for label in recording.annotations.labels}
    labels = [label for label in cycle_labels(len(present)) if label in present]
    if not labels and CYCLES not in recording.fitted:
        raise DataError("split_by='cycle' needs the night's cycles. Apply the step SleepCycles first.")
    return labels or cycle_labels(1)  # a night without cycles gives NaN for its first


def _stages(recording: Recording, include: Sequence[str] | None) -> Sequence[str]:
    if not len(recording.annotations.stages):
        raise DataError("split_by='stage' needs sleep stages. Pass the scoring with annotations=, or apply AutoStage.")
    named = list(filter(None, map(stage_named, include or ())))
    if not include or len(named) < len(include):
        return STAGES
    return NREM if named == ["NREM"] else list(dict.fromkeys(named))
