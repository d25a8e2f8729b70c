"""Group spectrograms over normalised time."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import attrs
import pandas as pd
import xarray as xr

from eegframe.errors import DataError, NotApplicableError, listing, suggestion
from eegframe.measures.bases.measure import Measure
from eegframe.plots.arrays import in_decibels, plot_array
from eegframe.plots.figures import in_group_order
from eegframe.plots.labels import axis_words, capital
from eegframe.results.display import for_display
from eegframe.results.regions import site_array, site_title
from eegframe.results.result import Result, tidy
from eegframe.settings import AtLeastTwo
from eegframe.stats.tables import in_parts
from eegframe.studies.analyses.base import Analysis, Findings
from eegframe.studies.cohorts.cohort import Cohort
from eegframe.studies.results import StudyResults


@attrs.frozen(kw_only=True)
class GroupSpectrogram(Analysis):
    """Each group's median spectrogram over one period, with time running from 0 to 100% of the period.

    A cell is the median over a group's people of their mean in that part of the period. Power is in dB, and
    filtered-away frequencies are left out. The table `medians` holds the cells. The figure describes and does not
    test: for that, use a `Comparison` along `percent`.

    Args:
        measure: The name of a measure of the study that is by epoch and frequency, such as a `Spectrum`.
        period: The period to show.
        sites: Channels or regions, or pairs of them for a pair measure. Those that the cap lacks are left out.
        group: The cohort's column of groups. By default it is `group`, if there is one.
        parts: How many steps the period is cut into.
    """

    measure: str
    period: str
    sites: Sequence[str] | Sequence[tuple[str, str]]
    group: str | None = None
    parts: AtLeastTwo = 20

    def sources(self) -> Sequence[str]:
        """The one measure that it reads."""
        return [self.measure]

    def check(self, cohort: Cohort, measures: Mapping[str, Measure]) -> None:
        """Refuse a column of groups that the `cohort` does not have. The `measures` are not looked at."""
        cohort.levels(self.group)

    def run(self, results: StudyResults) -> Findings:
        """Draw the spectrograms of the study's `results`, and give the table of their cells."""
        groups, courses = results.cohort.levels(self.group), []
        for member, result in results.results(self.measure):
            for site, array in self._arrays(result):
                table = tidy(array)
                table["percent"] = in_parts(table["percent"], self.parts)
                course = table.groupby(["percent", "freq"], as_index=False)[array.name].mean()
                courses.append(course.assign(site=site, group=groups[member.name]))
        titles = [site_title(site) for site in self.sites]
        if not courses:
            raise NotApplicableError(f"Nobody has signal at {listing(titles)} in the period {self.period!r}.")
        cells = pd.concat(courses)
        medians = cells.groupby(["site", "group", "percent", "freq"])[array.name].median()
        grid = xr.DataArray.from_series(medians).assign_attrs(array.attrs)
        grid = grid.sel(site=[title for title in titles if title in grid["site"]], group=in_group_order(cells["group"]))
        grid["percent"].attrs["long_name"], grid["freq"].attrs["units"] = axis_words("percent", self.period), "Hz"
        caption = f"{capital(array.attrs['long_name'])} through {self.period}. Each cell is the median over people."
        absent = [title for title in titles if title not in set(cells["site"])]
        return Findings(
            {"medians": medians.reset_index()},
            {caption: plot_array(grid, {})},
            [f"Left out, since nobody has a channel there: {listing(absent)}."] if absent else [],
            shown=[],
        )

    def _arrays(self, result: Result) -> Iterator[tuple[str, xr.DataArray]]:
        """One recording's values in the period, for each site that it has."""
        array = result[result.info["headline"]]
        if "percent" not in array.coords or "freq" not in array.dims:
            raise DataError(
                f'GroupSpectrogram needs {self.measure!r} by frequency, with named periods and by = "epoch".'
            )
        periods = result.periods["period"].tolist()
        if self.period not in periods:
            raise DataError(f"{self.measure!r} has no period {self.period!r}. {suggestion(self.period, periods)}")
        array = for_display(result.info, array.isel(epoch=array["period"].values == self.period))
        for site in self.sites if array.size else ():
            with suppress(NotApplicableError):  # the cap lacks the region, or all of its channels are bad
                yield site_title(site), in_decibels(site_array(result.info, array, site))
