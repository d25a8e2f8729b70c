"""Electrode names of the 10-20, 10-10 and 10-5 systems: spelling, region and position."""

import functools
import re

import numpy as np

MASTOIDS = ("M1", "M2")
_ALIASES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "A1": "M1", "A2": "M2"}

_ROWS = {
    "prefrontal": "Fp AFp AF",
    "frontal": "AFF F FFC",
    "central": "FC FCC C CCP",
    "temporal": "FFT FT FTT T TTP TP TPP",
    "parietal": "CP CPP P PPO",
    "occipital": "PO POO O OI I",
}
REGIONS = tuple(_ROWS)
_REGION_OF_ROW = {row: region for region, rows in _ROWS.items() for row in rows.split()}
_ROW_SPELLING = {row.upper(): row for row in _REGION_OF_ROW}
_NAME = re.compile(r"([A-Z]{1,3}?)(Z|(?:[1-9]|10)H?)")


def electrode_name(text: str) -> str | None:
    """The standard spelling of an electrode (`FP1` is Fp1, `T3` is T7), or None if the text names none."""
    upper = text.strip().upper()
    upper = _ALIASES.get(upper, upper)
    if upper in MASTOIDS:
        return upper
    parts = _NAME.fullmatch(upper)
    return _ROW_SPELLING[parts[1]] + parts[2].lower() if parts and parts[1] in _ROW_SPELLING else None


@functools.lru_cache(maxsize=1024)
def region_of(electrode: str | None) -> str | None:
    """The lobe under an electrode, from its row. P7 to P10 (the old T5 and T6) are temporal."""
    if electrode in ("P7", "P8", "P9", "P10"):
        return "temporal"
    parts = _NAME.fullmatch((electrode or "").upper())
    return _REGION_OF_ROW.get(_ROW_SPELLING.get(parts[1], "")) if parts else None


def side_of(electrode: str | None) -> str | None:
    """`left` for odd numbers, `right` for even ones, None on the midline."""
    number = re.search(r"\d+", electrode or "")
    return ("left" if int(number[0]) % 2 else "right") if number else None


@functools.cache
def standard_positions() -> dict[str, tuple[float, ...]]:
    """Metres in MNE's head frame (x right, y front, z up), from its 10-5 template."""
    import mne

    available = mne.channels.get_builtin_montages()
    montage = mne.channels.make_standard_montage("colin27_1005" if "colin27_1005" in available else "standard_1005")
    to_head = mne.channels.compute_native_head_t(montage, verbose="error")
    positions = montage.get_positions()["ch_pos"]
    moved = mne.transforms.apply_trans(to_head, np.array(list(positions.values())))
    return {name: tuple(xyz) for name, xyz in zip(positions, moved.tolist(), strict=True)}
