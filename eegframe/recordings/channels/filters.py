"""The filters that a file says its signal has been through."""

import functools
import math
import re
from collections.abc import Iterable
from typing import NamedTuple, Protocol

_NUMBER = r"\d+(?:[.,]\d*)?|[.,]\d+"
_KEYWORDS = {
    "highpass": "hpf?|high[ _-]?pass|low[ _-]?cut(?:off)?|lff?|tc",
    "lowpass": "lpf?|low[ _-]?pass|high[ _-]?cut(?:off)?|hff?",
    "notch": "n|nf|notch|rf",
}
_STATEMENTS = {
    kind: re.compile(rf"(?:(?<![a-z])|(?<=hz))({words})(?: filter)?[\s:=]*({_NUMBER})\s*(khz|hz|s(?:ec)?\b)?")
    for kind, words in _KEYWORDS.items()
}
_BAND = re.compile(rf"(?:bp|band[ _-]?pass)?[\s:=]*(dc|{_NUMBER})\s*(?:hz)?\s*(?:-|to)\s*({_NUMBER})\s*(k?hz)")


class Filters(NamedTuple):
    """Cut-offs in Hz, named as the fields of `Channel`. None means that no such filter is stated."""

    highpass: float | None = None
    lowpass: float | None = None
    notch: float | None = None


class _Filtered(Protocol):
    @property
    def highpass(self) -> float | None: ...
    @property
    def lowpass(self) -> float | None: ...
    @property
    def notch(self) -> float | None: ...


def cutoff(text: str, unit: str = "hz") -> float | None:
    """A cut-off in Hz from a number in `hz`, `khz` or, for a time constant, `s`. None for 0, `DC` or `Off`."""
    value = float(text.replace(",", ".")) if re.fullmatch(_NUMBER, text) else 0.0
    if not 0 < value < math.inf:
        return None
    if unit.startswith("s"):
        return 1 / (2 * math.pi * value)
    return 1000 * value if unit == "khz" else value


@functools.lru_cache(maxsize=256)  # most channels state the same
def parse_filters(text: str) -> Filters:
    """The filters in free text, such as EDF's `HP:0.1Hz LP:75Hz N:50Hz`, `TC 0.3 s` or `0.5-35 Hz`."""
    folded, stated = text.casefold(), []
    for kind, pattern in _STATEMENTS.items():
        for keyword, number, unit in pattern.findall(folded):
            usual_unit = "s" if keyword == "tc" else "hz"
            stated.append(Filters(**{kind: cutoff(number, unit or usual_unit)}))
    if band := _BAND.match(folded):
        low, high, unit = band.groups()
        stated.append(Filters(cutoff(low), cutoff(high, unit)))
    return narrowest(stated)


def narrowest(filtered: Iterable[_Filtered]) -> Filters:
    """What passes all of several filters or channels: the highest high-pass, the lowest low-pass, the first notch."""
    stages = list(filtered)
    return Filters(
        max((stage.highpass for stage in stages if stage.highpass), default=None),
        min((stage.lowpass for stage in stages if stage.lowpass), default=None),
        next((stage.notch for stage in stages if stage.notch), None),
    )
