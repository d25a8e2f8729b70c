"""The weighted phase lag index, from multitaper spectra."""

import functools
from collections.abc import Iterator

import attrs
import numpy as np

from eegframe.dsp.phase_lags import corrected_lag_indices, lag_sums
from eegframe.dsp.spectra import Transform
from eegframe.errors import SettingsError
from eegframe.measures.bases.measure import Arrays
from eegframe.measures.bases.window_sums import CrossSpectralMeasure
from eegframe.measures.connectivity.fixed_windows import FixedWindows
from eegframe.measures.engine.coefficients import Bins, Spectra
from eegframe.measures.engine.selection import Selection, Values
from eegframe.measures.engine.sites import Sites
from eegframe.results.outputs import Output
from eegframe.settings import AtLeastOne, AtLeastTwo, Count, Positive

_WINDOW = 30  # seconds
_FEWEST_SEGMENTS = 4  # in a window; with fewer, no shift keeps segments apart


@attrs.frozen(kw_only=True)
class WPLI(CrossSpectralMeasure):
    """The weighted phase lag index: how steadily one channel leads the other, ignoring coupling without a lag.

    With I the imaginary part of a segment's cross-spectrum, averaged over tapers, wPLI = |sum I| / sum |I| at each
    frequency. A band's value is the mean over its bins. Plain `wpli` is pooled over the period, and is the larger the
    less data there is. Two variables mend that.

    `wpli_corrected` subtracts the mean wPLI of circular shifts of one channel's segments. What that takes from a real
    coupling depends on the number of segments. So it is computed in windows that all hold the same number of a pair's
    usable segments, and the windows are averaged. It is 0 for unrelated signals, and about 0.75 for perfect coupling.

    `wpli_debiased` estimates the square of wPLI, from the products of segments that share no samples.

    Args:
        time_bandwidth: The tapers smooth over time_bandwidth / segment Hz each way.
        tapers: The number of Slepian tapers, at most twice `time_bandwidth`.
        surrogates: How many circular shifts estimate the bias. With 0, `wpli_corrected` is left out.
        seed: The seed of the shifts.
        min_segments: Fewer usable segments give NaN.
        window: A window of the correction has as many segments as fit in this many seconds. The default is 30 s, or
            eight segments' length if that is more. A shorter period or epoch is one window, and compares only with
            others of its length.

    References:
        Vinck, Oostenveld, van Wingerden, Battaglia and Pennartz (2011). An improved index of phase-synchronization for
        electrophysiological data in the presence of volume-conduction, noise and sample-size bias. NeuroImage 55, 1548.

    Example:
        >>> noise = np.random.default_rng(0).normal(0, 20, 6002)
        >>> rec = ef.Recording.from_array([noise[2:], noise[:-2]], 100, ["Fz", "Pz"], "uV")
        >>> round(ef.WPLI(bands={"alpha": (8, 12)}).compute(rec)["wpli"].item(), 2)
        1.0
    """

    headline = "wpli_corrected"
    outputs = {
        "wpli": Output(
            scale="fisher",
            about="|sum I| / sum |I|, from 0 to 1; about 0.25 for 30 s of unrelated signals.",
            depends_on=["length", "rejected", "noise"],
        ),
        "wpli_debiased": Output(
            scale="fisher",
            about="Squared wPLI from products of segments that share no samples; 0 if unrelated.",
            depends_on=["noise"],
        ),
        "wpli_corrected": Output(
            scale="fisher",
            about="wpli minus its mean over circular shifts, averaged over windows of fixed size; 0 if unrelated.",
            needs="surrogates",
            depends_on=["noise"],
        ),
    }

    time_bandwidth: Positive = 2.0
    tapers: AtLeastOne = 3
    surrogates: Count = 20
    seed: Count = 0
    min_segments: AtLeastTwo = 10
    window: Positive | None = None

    def validate(self) -> None:
        """Refuse tapers that leak, and a window too short to shift."""
        if self.tapers > 2 * self.time_bandwidth:
            raise SettingsError(
                f"WPLI: {self.tapers} tapers leak unless time_bandwidth is {self.tapers / 2:g} or more."
            )
        if self.surrogates and self._window_size() < _FEWEST_SEGMENTS:
            raise SettingsError(
                f"WPLI: a window of {self.window:g} s holds under {_FEWEST_SEGMENTS} segments of {self.segment:g} s. "
                "Lengthen window=."
            )

    def transform(self, sfreq: float) -> Transform:
        """Slepian tapers on segments less their mean."""
        return super().transform(sfreq).multitaper(self.time_bandwidth, self.tapers)

    def accumulate(self, spectra: Spectra) -> Arrays:
        """The sums of I and |I|, and the corrected values of the windows that this block completes."""
        overlaps = _overlaps(spectra, self.transform(spectra.bins.sfreq))
        lags = lag_sums(spectra.planes, spectra.sites.first, spectra.sites.second, overlaps)
        sums = {"lags": lags, "power": spectra.channel_power()}
        return sums | ({"corrected": self._corrected(spectra)} if self.surrogates else {})

    def _corrected(self, spectra: Spectra) -> np.ndarray:
        """Pair x frequency: the windows' corrected values, each times the segments that it stands for."""
        sites, transform = spectra.sites, self.transform(spectra.bins.sfreq)
        dealer = spectra.carried.setdefault("windows", FixedWindows(self._window_size(), len(sites)))
        first, second = sites.by_name()
        sums = np.zeros((len(sites), len(spectra.bins.freqs)))
        for pairs, planes, members, starts, weights in dealer.deal(spectra):
            shifts = self._shifts(starts, transform)
            sums[pairs] = corrected_lag_indices(planes, first[pairs], second[pairs], members, shifts, weights).T
        return sums

    def _window_size(self) -> int:
        """In segments. It is worked out in seconds, so that rounding to samples cannot make it differ by rate."""
        seconds = self.window or max(_WINDOW, 8 * self.segment)
        return int((seconds - self.segment) / (self.segment * (1 - self.overlap)) + 1e-9) + 1

    def _shifts(self, starts: np.ndarray, transform: Transform) -> np.ndarray:
        """Window x shift: 0, and then shifts that are large enough to pair no segments that share samples.

        Neighbours that overlap raise the bias. Where short epochs break that chain, only the shifts that keep about
        the most overlapping neighbours in step show all of it.
        """
        size = starts.shape[1]
        least = min(max(_reach(transform), 2), size // 2)
        allowed = np.arange(least, size - least + 1)
        linked = np.pad(np.diff(starts) < transform.length, ((0, 0), (0, 1)))
        in_step = (linked[:, None] & linked[:, (np.arange(size) + allowed[:, None]) % size]).sum(axis=-1)
        shifts = np.zeros((len(starts), 1 + self.surrogates), dtype=np.int64)
        for own, start, kept in zip(shifts, starts[:, 0].tolist(), in_step, strict=True):
            choices = allowed[kept >= kept.max() - 1]
            own[1:] = choices[(_draws(self.seed, start, self.surrogates) * len(choices)).astype(int)]
        return shifts

    def from_sums(self, sums: Arrays, bins: Bins, sites: Sites) -> Arrays:
        """The three indices of one period or epoch."""
        signed, absolute, shared, shared_absolute = sums["lags"].T
        # Copies of one signal have no lag at all: what is left of I is rounding, whose wPLI would look plausible.
        scale = np.sqrt(sums["power"][sites.first] * sums["power"][sites.second])
        absolute = np.where(absolute > 1e-12 * scale, absolute, np.nan)
        values = {
            "wpli": abs(signed) / absolute,
            "wpli_debiased": (signed**2 - shared) / (absolute**2 - shared_absolute),
        }
        if self.surrogates:
            values["wpli_corrected"] = np.where(np.isnan(absolute), np.nan, sums["corrected"] / sums["n"][:, None])
        return {name: bins.mean(value) for name, value in values.items()}

    def evaluate(self, selection: Selection, values: Values) -> Iterator[tuple[int, float]]:
        """Fill `values`, and note those that rest on less than one window, unless they are epochs of one length."""
        yield from super().evaluate(selection, values)
        size, counts = self._window_size(), values.n[values.n >= self.min_segments]
        if self.surrogates and (counts < size).any() and (selection.by == "period" or np.ptp(counts)):
            values.notes.append(
                f"Some values rest on only {counts.min()} segments, where a window has {size}, which lowers "
                "wpli_corrected. Shorten window= for everyone, or raise min_segments=."
            )


@functools.lru_cache(maxsize=4096)
def _draws(seed: int, start: int, count: int) -> np.ndarray:
    """They depend on where the window starts, and so not on the block that it falls in."""
    return np.random.default_rng([seed, start]).random(count)


def _reach(transform: Transform) -> int:
    """How many segments ahead the first one lies that shares no samples."""
    return -(-transform.length // transform.hop)


def _overlaps(spectra: Spectra, transform: Transform) -> np.ndarray:
    """Distance x window: whether the window that far ahead shares samples. Groups fix where blocks may end."""
    starts, group_ends = spectra.starts, np.repeat(spectra.group_edges[1:], np.diff(spectra.group_edges))
    ahead = np.arange(len(starts)) + np.arange(1, _reach(transform))[:, None]
    return ((ahead < group_ends) & (starts.take(ahead, mode="clip") - starts < transform.length)).astype(float)
