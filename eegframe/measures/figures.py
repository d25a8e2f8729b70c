"""The figures of results that need more than one variable, or more than the default plot."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from eegframe.errors import DataError, suggestion
from eegframe.files import PathLike, atomic
from eegframe.measures import regions
from eegframe.measures.result import Result
from eegframe.plots.avalanches import plot_distributions
from eegframe.plots.figures import Figure, message


def plot_avalanches(result: Result) -> Figure:
    """Size and duration distributions of an `Avalanche` result with their fits, for each period and sweep."""
    if "tau" not in result.variables or result.by != "period":
        raise DataError("plot_avalanches needs an Avalanche result by period.")
    keys, events = [str(dim) for dim in result["tau"].dims], result.events
    events = events.assign(size=events["peak"]) if result.settings["size"] == "max" else events
    groups = {}
    for fit in result.table().to_dict("records"):
        if len(own := events[(events[keys] == [fit[key] for key in keys]).all(axis=1)]):
            groups[", ".join(f"{key} {fit[key]:g}" if key != "period" else fit[key] for key in keys)] = (own, fit)
    return plot_distributions(groups) if groups else message("There are no avalanches.")  # type: ignore[arg-type]


def explore(result: Result, variable: str | None, sites: Sequence[Any] | None, path: PathLike | None) -> Any:
    from eegframe.plots import interactive

    array = result[variable or result.info["headline"]]
    if not {"epoch", "freq"} <= set(array.dims) or not array.size:
        raise DataError(f"{array.name} is not by epoch and frequency. Compute it with by='epoch' and spectrum=True.")
    panels = {_title(site): site_array(result, array, site) for site in sites or [None]}
    layout = interactive.time_frequency(panels, result.info["periods"], result.info["markers"])
    if path:
        with atomic(path) as scratch:
            scratch.write_text(interactive.page(layout, result.info["measure"]), encoding="utf-8")
    return layout


def _title(site: Any) -> str:
    return "all channels" if site is None else site if isinstance(site, str) else " \N{EN DASH} ".join(site)


def site_array(result: Result, array: xr.DataArray, site: Any) -> xr.DataArray:
    """A channel or region, or a pair of them; None is all. Channels combine by their median, pairs by their mean."""
    is_pair = "pair" in array.dims
    groups = {name: [name] for name in result.info["channels"]}
    groups |= {facts["electrode"]: [name] for name, facts in result.info["channels"].items() if facts["electrode"]}
    groups |= {**result.info["regions"], None: list(result.info["channels"])}
    names = [site, site] if site is None or isinstance(site, str) else list(site)
    if absent := [name for name in names if not groups.get(name)]:
        raise DataError(f"There is no channel or region {absent[0]!r}. {suggestion(absent[0], filter(None, groups))}")
    found = regions.over_regions(array, {str(name): groups[name] for name in names}, "mean" if is_pair else "median")
    if not is_pair:
        return found.isel(region=0, drop=True)
    wanted = (found["region1"] == str(names[0])) & (found["region2"] == str(names[1]))
    if not wanted.any():
        raise DataError(f"No pair of {array.name} joins {_title(site)}. Check the measure's pairs.")
    return found.isel(region_pair=int(wanted.argmax("region_pair")), drop=True)
