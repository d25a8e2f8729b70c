"""A variable by band over normalised time, such as the heatmap of ACF(1)."""

from collections.abc import Mapping, Sequence

import attrs
import pandas as pd

from eegframe.errors import DataError, NotApplicableError, SettingsError, suggestion
from eegframe.measures.bases.measure import Measure
from eegframe.plots.arrays import in_decibels
from eegframe.plots.band_heatmaps import plot_band_heatmaps
from eegframe.plots.labels import capital, with_unit, words
from eegframe.results.result import Result, tidy
from eegframe.settings import AtLeastTwo
from eegframe.stats.tables import in_parts
from eegframe.studies.analyses.base import Analysis, Findings
from eegframe.studies.cohorts.cohort import Cohort
from eegframe.studies.results import StudyResults


@attrs.frozen(kw_only=True)
class BandHeatmap(Analysis):
    """A time-frequency heatmap of a variable that a measure gives by epoch and band, such as `acf1` of `ACF`.

    One period runs from 0 to 100% along the x axis, and the bands lie along the y axis. A cell is the median over a
    group's people of their mean over channels and epochs. The table `medians` holds the cells. The figure describes
    and does not test: for that, use a `Comparison` along `percent`.

    Args:
        measure: The name of a measure of the study that has `by = "epoch"`. For `ACF`, give it bands of equal width.
        period: The period to show.
        variable: The variable to show. By default it is the measure's headline.
        group: The cohort's column of groups, each of which gets a panel.
        parts: How many steps the period is cut into.

    Example:
        >>> ef.BandHeatmap(measure="acf_course", variable="acf1", period="emergence").sources()
        ['acf_course']
    """

    measure: str
    period: str
    variable: str | None = None
    group: str | None = None
    parts: AtLeastTwo = 20

    def sources(self) -> Sequence[str]:
        """The one measure that it reads."""
        return [self.measure]

    def check(self, cohort: Cohort, measures: Mapping[str, Measure]) -> None:
        """Refuse an unknown column of groups, or a variable that is not by band alone."""
        cohort.levels(self.group)
        if self.variable and self.measure in measures:
            by_band = [name for name, out in measures[self.measure].declared().items() if tuple(out.dims) == ("band",)]
            if self.variable not in by_band:
                raise SettingsError(
                    f"{self.measure!r} has no variable {self.variable!r} by band. {suggestion(self.variable, by_band)}"
                )

    def run(self, results: StudyResults) -> Findings:
        """The heatmaps, and the table of their cells."""
        groups, courses = results.cohort.levels(self.group), []
        for member, result in results.results(self.measure):
            course = self._course(result)
            courses.append(course.assign(group=groups[member.name], subject=member.subject))
        if not any(len(course) for course in courses):
            raise NotApplicableError(f"Nobody has {self.measure!r} in the period {self.period!r}.")
        variable, cell = self.variable or result.info["headline"], ["group", "band", "percent"]
        people = pd.concat(courses).groupby([*cell, "subject"], sort=False)[variable].mean()
        medians = people.groupby(cell, sort=False).agg(**{variable: "median", "people": "count"}).reset_index()

        array = in_decibels(result[variable])
        bands = array["band"].values.tolist()
        edges = zip(array["band_low"].values.tolist(), array["band_high"].values.tolist(), strict=True)
        labels = {band: f"{low:g}-{high:g}" for band, (low, high) in zip(bands, edges, strict=True)}
        name = words(variable, result.info["measure"])
        label = with_unit(name, array.attrs["units"])
        figure = plot_band_heatmaps(medians, variable, label, labels, self.period, self.parts)
        caption = f"{capital(name)} through {self.period}. Each cell is the median over people; grey ones have no data."
        return Findings(
            {"medians": medians}, {caption: figure}, [f"{variable}: {array.attrs['description']}"], shown=[]
        )

    def _course(self, result: Result) -> pd.DataFrame:
        """One recording's values in the period, with the part of it that each falls in."""
        array = in_decibels(result[self.variable or result.info["headline"]])
        if "percent" not in array.coords or "band" not in array.dims:
            raise DataError(f'BandHeatmap needs {self.measure!r} by band, with named periods and by = "epoch".')
        table = tidy(array.isel(epoch=array["period"].values == self.period)).dropna(subset=[str(array.name)])
        table["percent"] = in_parts(table["percent"], self.parts)
        return table.groupby(["band", "percent"], as_index=False, sort=False, observed=True)[[array.name]].mean()
