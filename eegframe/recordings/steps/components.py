"""Telling which independent components are artifacts, from their maps and time courses."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import attrs
import numpy as np
from scipy import signal, special

from eegframe.recordings.channels.electrodes import region_of
from eegframe.recordings.epoching.epochs import usable

Artifact = Literal["eye", "cardiac", "muscle"]

_LATERAL = (("F7", "F8"), ("AF7", "AF8"), ("F9", "F10"), ("F5", "F6"))
_WITH_EOG, _WITH_ECG = 0.7, 0.4  # correlations that count as evidence
_LIKELY = 0.5  # a probability
_SD_PER_MAD = 1 / special.ndtri(0.75)
_STEADY_KURTOSIS = 3.2  # noise has 3 and a rhythm less; blinks have 4 and more


class Verdict(NamedTuple):
    """The kind of artifact, or None, and the evidence in words."""

    kind: Artifact | None = None
    evidence: str | None = None


@attrs.frozen(eq=False)
class Component:
    """One independent component.

    Args:
        source: Its time course, as window x time.
        pattern: Its map, with a weight for each channel.
        electrodes: Each channel's electrode, where it is known.
        sfreq: The sampling rate in Hz.
        probabilities: ICLabel's probability for each class. It is empty if ICLabel did not run.
    """

    source: np.ndarray
    pattern: np.ndarray
    electrodes: Sequence[str | None]
    sfreq: float
    probabilities: Mapping[str, float]

    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The frequencies in Hz, and the mean spectral density of the windows."""
        freqs, power = signal.periodogram(self.source, self.sfreq, "hann")
        return freqs, power.mean(axis=0)

    def label(self) -> str | None:
        """ICLabel's likeliest class."""
        return max(self.probabilities, key=self.probabilities.__getitem__, default=None)


def classify(component: Component, eog: Sequence[np.ndarray], ecg: Sequence[np.ndarray], least: float) -> Verdict:
    """Weigh the evidence on one component: first the EOG and ECG, then ICLabel, then the rules.

    Args:
        component: The component.
        eog: Each EOG channel, as window x time.
        ecg: Each ECG channel, likewise.
        least: The probability from which ICLabel's word is enough.
    """
    with_eog, with_ecg = _correlation(component.source, eog), _correlation(component.source, ecg)
    if with_eog > _WITH_EOG:
        verdict = Verdict("eye", f"r = {with_eog:.2f} with the EOG")
    elif with_ecg > _WITH_ECG:
        verdict = Verdict("cardiac", f"r = {with_ecg:.2f} with the ECG")
    else:
        verdict = _by_iclabel(component, least) or _by_rules(component) or Verdict()
    # Frontal slow waves reach the EOG and can have an eye's map, so no single witness may condemn a steady wave.
    is_confirmed = with_eog > _WITH_EOG and component.probabilities.get("eye", 0) > _LIKELY
    if verdict.kind == "eye" and _is_steady(component.source) and not is_confirmed:
        return Verdict(None, f"{verdict.evidence}; but steady, as slow waves are")
    return verdict


def _correlation(source: np.ndarray, references: Sequence[np.ndarray]) -> float:
    """The strongest with any reference channel, over the windows in which that has signal, if most do."""
    strongest = 0.0
    for reference in references:
        sound = usable(reference)
        if sound.mean() > 0.5:
            strongest = max(strongest, abs(np.corrcoef(source[sound].ravel(), reference[sound].ravel())[0, 1]))
    return strongest


def _is_steady(source: np.ndarray) -> bool:
    """Whether its waves fill their windows, where blinks and glances stand alone.

    This is the kurtosis within windows. The plain one would be high for slow waves in only a part of the recording.
    """
    power = source**2
    return (power**2).mean(axis=1).sum() < _STEADY_KURTOSIS * (power.mean(axis=1) ** 2).sum()


def _by_iclabel(component: Component, least: float) -> Verdict | None:
    kinds: tuple[Artifact, ...] = ("eye", "cardiac", "muscle")
    for kind in kinds:
        if kind == component.label() and component.probabilities[kind] >= least:
            return Verdict(kind, f"ICLabel: {kind}, {component.probabilities[kind]:.0%}")
    return None


def _by_rules(component: Component) -> Verdict | None:
    """Where ICLabel takes a component for brain, only a heartbeat overrules it."""
    if rate := _heart_rate(component.source, component.sfreq):
        return Verdict("cardiac", f"regular sharp peaks, {rate:.0f} per minute")
    if component.probabilities.get("brain", 0) > _LIKELY:
        return None
    freqs, power = component.spectrum()
    pattern = component.pattern - np.median(component.pattern)  # a reference adds the same to every channel
    weights = dict(zip(component.electrodes, pattern / abs(pattern).max(), strict=True))
    is_slow = power[freqs < 6].sum() > 0.6 * power[freqs < 40].sum()
    if is_slow and _blinks(component.source, weights):
        return Verdict("eye", "slow, one-sided peaks at the forehead")
    if is_slow and _looks_sideways(weights):
        return Verdict("eye", "slow, with opposite signs beside the eyes")
    is_focal = np.sort(pattern**2)[-2:].sum() > 0.7 * (pattern**2).sum()
    if is_focal and _rises(freqs, power, min(35, 0.4 * component.sfreq)):
        return Verdict("muscle", "power rises from 7 to 35 Hz, at one or two channels")
    return None


def _rises(freqs: np.ndarray, power: np.ndarray, top: float) -> bool:
    band = (freqs >= 7) & (freqs <= top)
    if band.sum() <= 8:
        return False
    slope, _ = np.polyfit(np.log(freqs[band]), np.log(power[band]), 1)
    return slope > 0


def _blinks(source: np.ndarray, weights: Mapping[str | None, float]) -> bool:
    """Frontal slow waves of anesthesia are neither so confined to the forehead nor so one-sided."""
    front = [abs(w) for electrode, w in weights.items() if region_of(electrode) == "prefrontal"]
    rest = [w for electrode, w in weights.items() if region_of(electrode) != "prefrontal"]
    confined = bool(front and rest) and max(front) == 1 and np.sqrt(np.mean(np.square(rest))) < 0.4
    return confined and abs(_skewness(source)) > 0.7


def _looks_sideways(weights: Mapping[str | None, float]) -> bool:
    left, right = next(((weights[a], weights[b]) for a, b in _LATERAL if a in weights and b in weights), (0, 0))
    behind = [w for electrode, w in weights.items() if region_of(electrode) in ("central", "parietal", "occipital")]
    return left * right < -0.4 and bool(behind) and max(map(abs, behind)) < 0.4


def _heart_rate(source: np.ndarray, sfreq: float) -> float | None:
    """From the spacing of sharp peaks, if most windows have them and they keep time."""
    upright = (source - np.median(source)) * np.sign(_skewness(source))
    intervals = _between_sharp_peaks(upright, 3.5 * _SD_PER_MAD * np.median(abs(upright)), sfreq)
    if len(intervals) < max(0.6 * len(source), 10):
        return None
    low, middle, high = np.percentile(intervals, [25, 50, 75])
    return 60 / middle if high - low < 0.25 * middle and 0.35 < middle < 1.5 else None


def _between_sharp_peaks(windows: np.ndarray, height: float, sfreq: float) -> np.ndarray:
    """The seconds from each sharp peak to the next in the same window."""
    distance = max(0.3 * sfreq, 1)
    # One search serves all the windows, since it cannot see over the walls between them.
    wall = np.finfo(float).max
    walled = np.pad(windows, ((0, 0), (0, math.ceil(distance))), constant_values=wall)
    peaks, _ = signal.find_peaks(walled.ravel(), (height, wall / 2), distance=distance, width=(None, 0.08 * sfreq))
    return np.diff(peaks)[np.diff(peaks // walled.shape[1]) == 0] / sfreq


def _skewness(source: np.ndarray) -> float:
    """SciPy's takes ten times as long."""
    centred = (source - source.mean()).ravel()
    squares = centred**2
    return (squares @ centred) / len(centred) / squares.mean() ** 1.5
