"""What a measure declares about each of its variables, and how epochs become a period."""

import math
from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np

from eegframe.settings import Settings

Nuisance = Literal["length", "rejected", "rate", "noise", "channels"]


@attrs.frozen
class Output(Settings):
    """One variable of a result. A bare unit is shorthand for `Output(unit)`.

    Args:
        unit: The unit of the values, such as `uV/s`. It is empty for a pure number.
        dims: The axes after the channel or pair. The measure's `axes` labels each of them.
        combine: How epochs become a period. All ways skip NaN, and the means and the mode weigh epochs by duration.
        per: `channel`, `pair` or `recording`, where that differs from the measure's own kind.
        symmetry: What swapping a pair's channels does to the value: nothing, a change of sign, or anything else.
        scale: The transform that steadies the variance across people: `fisher` for values within -1 and 1,
            `fisher_sqrt` for their squares, or `log`.
        about: The formula, range and sign, in a sentence that is stored with the result.
        labels: The texts that a categorical variable takes. The measure returns these or their indices.
        missing: The text of a categorical variable that could not be computed.
        needs: A setting without which the variable is left out, such as `surrogates`.
        depends_on: The nuisances that move the variable's expected value although the brain stays the same: the
            `length` of time analysed, the share `rejected`, the sampling `rate`, sensor `noise`, or which `channels`
            there are. A study says so beside a comparison whose sides differ in that respect.

    Example:
        >>> ef.Output("events", combine="sum", depends_on=["length", "rejected"]).depends_on
        ('length', 'rejected')
    """

    unit: str = ""
    dims: Sequence[str] = ()
    combine: Literal["mean", "sum", "median", "circular", "mode"] = "mean"
    per: Literal["channel", "pair", "recording"] | None = attrs.field(default=None, kw_only=True)
    symmetry: Literal["symmetric", "antisymmetric", "directed"] = attrs.field(default="symmetric", kw_only=True)
    scale: Literal["linear", "fisher", "fisher_sqrt", "log"] = attrs.field(default="linear", kw_only=True)
    about: str = attrs.field(default="", kw_only=True)
    labels: Sequence[str] = attrs.field(default=(), kw_only=True)
    missing: str = attrs.field(default="", kw_only=True)
    needs: str | None = attrs.field(default=None, kw_only=True)
    depends_on: Sequence[Nuisance] = attrs.field(default=(), kw_only=True)


def full_turn(unit: str) -> float:
    """The size of a full circle in a unit of angle."""
    return 360.0 if unit.startswith(("deg", "°")) else 2 * np.pi


class Combiner:
    """Combines batches of one variable along their first axis. Only the median and the mode keep the batches."""

    def __init__(self, how: str, unit: str = "") -> None:
        self.how, self.turn = how, full_turn(unit)
        self.total: np.ndarray | float = 0.0
        self.weight: np.ndarray | float = 0.0
        self.kept: list[tuple[np.ndarray, np.ndarray]] = []

    def add(self, values: np.ndarray, weights: np.ndarray) -> "Combiner":
        """Take in a batch of values, with a weight for each along the first axis."""
        if self.how in ("median", "mode"):
            self.kept.append((values, weights))
            return self
        weights = np.ones(len(values)) if self.how == "sum" else weights
        present = ~np.isnan(values)
        terms = np.exp(2j * np.pi / self.turn * values) if self.how == "circular" else values
        self.total = self.total + _weighted_sum(np.where(present, terms, 0), weights)
        self.weight = self.weight + _weighted_sum(present, weights)
        return self

    def result(self) -> np.ndarray:
        """The combined value of all the batches so far; NaN where there was none."""
        if self.how in ("median", "mode"):
            values, weights = (np.concatenate(parts) for parts in zip(*self.kept, strict=True))
            return _median(values) if self.how == "median" else _mode(values, weights)
        total, weight = np.asarray(self.total), np.where(np.asarray(self.weight) > 0, self.weight, np.nan)
        if self.how == "circular":
            return np.where(weight > 0, np.angle(total) * self.turn / (2 * np.pi) % self.turn, np.nan)
        return total / weight if self.how == "mean" else np.where(weight > 0, total, np.nan)


def combine(values: np.ndarray, how: str = "mean", unit: str = "", axis: int = 0) -> np.ndarray:
    """Combine along one axis, with equal weights and without warnings where all is NaN."""
    return Combiner(how, unit).add(np.moveaxis(values, axis, 0), np.ones(values.shape[axis])).result()


def _weighted_sum(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Along the first axis. It is `np.tensordot` without the preparations, which cost more than a small product."""
    columns = values.reshape(len(values), math.prod(values.shape[1:]))
    return np.dot(weights[None], columns).reshape(values.shape[1:])


def _median(values: np.ndarray) -> np.ndarray:
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    ordered, count = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0, keepdims=True)  # NaN sorts last
    low, high = (np.take_along_axis(ordered, index, 0)[0] for index in (np.maximum(count - 1, 0) // 2, count // 2))
    return (low + high) / 2


def _mode(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Ties go to the smallest value."""
    best, most = np.full(values.shape[1:], np.nan), np.zeros(values.shape[1:])
    for candidate in np.unique(values[~np.isnan(values)]):
        share = _weighted_sum(values == candidate, weights)
        best, most = np.where(share > most, candidate, best), np.maximum(share, most)
    return best
