"""Selecting rows by their labels, and telling a misspelt label from one that the cohort merely lacks."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from eegframe.errors import DataError, EEGFrameWarning, NotApplicableError, SettingsError, listing, suggestion
from eegframe.recordings.channels.electrodes import REGIONS, electrode_name
from eegframe.studies.cohorts.cohort import Cohort
from eegframe.studies.results import StudyResults

CHANNEL_COLUMNS = ("channel", "ch1", "ch2")
_OF_PLACE_OR_TIME = {"period", "region", "region_pair", *CHANNEL_COLUMNS}


def holds(column: pd.Series | pd.Index, label: str | float) -> np.ndarray:
    """Which rows have a label. A study file may say `session = 1` where the cohort has the text `1`."""
    return np.asarray(column.isin([label] if isinstance(label, str) else [label, f"{label:g}"]))


@attrs.define
class Selection:
    """One `where`, applied to each recording in turn. It remembers what it met, to judge the cohort as a whole."""

    source: str
    where: Mapping[str, Sequence[str | float]]
    seen: dict[str, set] = attrs.field(factory=dict)  # each column met, with its labels if it is selected on
    regions: set[str] = attrs.field(factory=lambda: set(REGIONS))
    not_positive: int = 0  # values that a logarithm lost
    _matched: set[tuple[str, object]] = attrs.field(factory=set)
    _spellings: dict[str, str] = attrs.field(factory=dict)

    def channels_of(self, names: Mapping[str, str], electrodes: Mapping[str, str]) -> None:
        """Let the next recording's channels be found by the file's label or their electrode, as well as by `names`."""
        counts = Counter(electrodes.values())
        by_electrode = {electrode: names[label] for label, electrode in electrodes.items() if counts[electrode] == 1}
        self._spellings = {**by_electrode, **names}

    def keep(self, table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
        """The rows that are wanted, as far as these columns of the table decide it."""
        kept = np.ones(len(table), dtype=bool)
        for column in columns:
            seen = self.seen.setdefault(column, set())
            if column not in self.where:
                continue
            places, labels = pd.factorize(table[column], use_na_sentinel=False)
            seen.update(labels.dropna().tolist())
            wanted = np.zeros(len(labels), dtype=bool)
            for label in self.where[column]:
                found = holds(labels, self._channel(label) if column in CHANNEL_COLUMNS else label)
                if found.any():
                    self._matched.add((column, label))
                wanted |= found
            kept &= wanted[places]
        return table[kept]

    def _channel(self, label: str | float) -> str | float:
        return self._spellings.get(str(label)) or self._spellings.get(electrode_name(str(label)) or "") or label

    def require_columns(self, columns: Iterable[str], cohort: Cohort) -> None:
        """Refuse a column that is neither a label of the source nor in the cohort."""
        for name in columns:
            try:
                cohort.column(name)
            except SettingsError:
                choices = [*self.seen, *cohort.keys, *cohort.covariates]
                raise DataError(f"{self.source!r} has no column {name!r}. {suggestion(name, choices)}") from None

    def review(self, values: pd.Series, results: StudyResults) -> None:
        """Once every recording is seen: refuse mistakes, skip what nobody has, and warn of what was left out."""
        absent = {
            column: [label for label in wanted if (column, label) not in self._matched]
            for column, wanted in self.where.items()
        }
        mistakes = [
            (column, label)
            for column in absent
            for label in absent[column]
            if not self._could_be(column, str(label), results)
        ]
        for column, label in mistakes:
            if column == "period" or values.empty:
                choices = sorted({*self.seen[column], *(results.periods if column == "period" else ())}, key=str)
                raise DataError(f"{self.source!r} has no {column} {label!r}. {suggestion(label, choices)}")
        lacks = [f"the {column} {listing(labels)}" for column, labels in absent.items() if labels]
        if values.isna().all() and _OF_PLACE_OR_TIME & set(self.where):
            lacking = " or ".join(lacks) or f"a value for {dict(self.where)}"
            raise NotApplicableError(f"Nobody has {lacking} in {self.source}.")
        if values.empty:
            raise DataError(f"Nothing of {self.source!r} is left by where={dict(self.where)}. Check the labels.")
        messages = [f"Nobody has {lack} in {self.source}." for lack in lacks]
        if self.not_positive:
            messages.append(f"{self.not_positive} values of {self.source} are not above 0, and log left them out.")
        for message in messages:
            warnings.warn(message, EEGFrameWarning, stacklevel=3)

    def _could_be(self, column: str, label: str, results: StudyResults) -> bool:
        """Whether a label that nobody has is one that a larger cap or a longer recording would have had."""
        if column == "period":
            return label in results.periods
        if column == "region_pair":
            first, _, second = label.partition("-")
            return {first, second} <= self.regions and f"{second}-{first}" not in self.seen[column]
        if column in CHANNEL_COLUMNS:
            return electrode_name(label) is not None
        return column == "region" and label in self.regions
