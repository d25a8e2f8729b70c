"""The Fourier coefficients that a spectral measure is handed, and the sums that most measures need."""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from eegframe.dsp.cross_kernels import cross_sums, power_sums
from eegframe.measures.engine.sites import Sites


@attrs.frozen(eq=False)
class Bins:
    """The frequencies of a spectral measure, and the way from them to the columns of its result.

    A column is a band, or with `spectrum=True` a single frequency. `from_sums` is handed this object, and usually ends
    with `bins.mean(values)`.

    Args:
        freqs: The frequencies at hand, in Hz. They label the last axis of what `Spectra` gives.
        columns: For each column, its first place in `freqs` and the place past its last. The two are equal for a band
            that cannot be measured, which gives NaN.
        sfreq: The sampling rate in Hz.

    Example:
        >>> bins = ef.Bins(np.array([8.0, 9.0, 10.0, 11.0]), np.array([[0, 2], [2, 4]]), 100)
        >>> bins.mean(np.array([1.0, 3.0, 5.0, 7.0])).tolist()
        [2.0, 6.0]
    """

    freqs: np.ndarray
    columns: np.ndarray
    sfreq: float

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean over each column's frequencies.

        Args:
            values: An array whose last axis is frequency.

        Returns:
            The same array with columns as its last axis.
        """
        sums, widths = self.sum(values), np.diff(self.columns).ravel()
        return sums if sums.dtype == float and (widths == 1).all() else sums / widths

    def sum(self, values: np.ndarray) -> np.ndarray:
        """The sum over each column's frequencies.

        Args:
            values: An array whose last axis is frequency.

        Returns:
            The same array with columns as its last axis.
        """
        if (np.diff(self.columns) == 1).all():
            return values.take(self.columns[:, 0], axis=-1)
        return self.reduce(lambda part, _: part.sum(axis=-1), values)

    def reduce(self, function: Callable[[np.ndarray, np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
        """Any summary of each column's frequencies, such as the place of a peak.

        Args:
            function: It is called with one column's values and their frequencies, and takes away the last axis.
            values: An array whose last axis is frequency.

        Returns:
            The same array with columns as its last axis.
        """
        nothing = values[..., 0] * np.nan
        found = [function(values[..., a:b], self.freqs[a:b]) if b > a else nothing for a, b in self.columns.tolist()]
        return np.stack(found, axis=-1)


@attrs.frozen(eq=False, slots=False)
class Spectra:
    """The Fourier coefficients of some windows of one period or epoch, which `accumulate` is handed.

    A window is one segment of the measure, 2 s by default. A long period arrives in several blocks, so `accumulate`
    returns sums, and the framework adds them up. Most measures need only `power`, `cross` or `coefs`. A window that is
    rejected, flat or incomplete for a channel holds zeros there, and so adds nothing. Squared coefficients, summed over
    a window's pieces (its tapers) and divided by the sampling rate, are the two-sided density in uV^2/Hz.

    Args:
        planes: The coefficients as frequency x (real, imaginary) x channel x piece x window, read-only.
        valid: Channel x window: whether the window is usable.
        starts: Numbers that identify the windows. They count samples, and rise with time.
        group_edges: The places at which each of the `groups` starts, and the last one ends.
        sites: The channels or pairs that the measure gives values for.
        bins: The frequencies.
        totals: On a second pass, the sums of the first.
        carried: A place for whatever the measure must keep from one block of a period or epoch to the next.
        last: Whether this is the last block of the period or epoch.
        compiled: Whether the recording is long enough to repay compiled loops. It changes values only by rounding.

    Example:
        >>> import attrs
        >>> @attrs.frozen(kw_only=True)
        ... class PeakFrequency(ef.SpectralMeasure):
        ...     outputs = {"peak": "Hz"}
        ...     def accumulate(self, spectra):
        ...         return {"power": spectra.channel_power()}
        ...     def from_sums(self, sums, bins, sites):
        ...         return {"peak": bins.reduce(lambda power, freqs: freqs[power.argmax(axis=-1)], sums["power"])}
        >>> rec = ef.Recording.from_array([np.sin(2 * np.pi * 10.5 * np.arange(1000) / 100)], 100, ["Oz"], "uV")
        >>> PeakFrequency(bands={"alpha": (8, 12)}).compute(rec)["peak"].item()
        10.5
    """

    planes: np.ndarray
    valid: np.ndarray
    starts: np.ndarray
    group_edges: np.ndarray
    sites: Sites
    bins: Bins
    totals: Mapping[str, np.ndarray]
    carried: dict[str, Any] = attrs.field(factory=dict)
    last: bool = True
    compiled: bool = False

    def counts(self) -> np.ndarray:
        """For each site, the windows that are valid in both its channels."""
        valid = self.valid.astype(np.float32)
        return (valid @ valid.T)[self.sites.first, self.sites.second].astype(np.int64)

    def cross(self) -> np.ndarray:
        """Pair x frequency: X conj(Y), summed over windows. Its phase is positive where `ch1` leads."""
        return cross_sums(self.planes, self.sites.first, self.sites.second, self.compiled).T

    def channel_power(self) -> np.ndarray:
        """Channel x frequency: |X|^2, summed over the channel's valid windows."""
        return power_sums(self.planes).T

    def power(self) -> tuple[np.ndarray, np.ndarray]:
        """Site x frequency: |X|^2 and |Y|^2, each summed over the windows that the site has."""
        first, second = self.sites.first, self.sites.second
        if self._channels_share_windows():
            total = self.channel_power()
            return total.take(first, axis=0), total.take(second, axis=0)
        masked = self.valid.astype(float) @ self.window_power  # channel x the channel that masks it x frequency
        return masked[first, second], masked[second, first]

    def _pair_sums(self) -> dict[str, np.ndarray]:
        """Terms whose totals over all blocks are those of `cross` as `sxy`, and of `power` as `sxx` and `syy`.

        It is quicker than those two: powers that all of a channel's pairs share are carried on to the last block.
        So it must be called exactly once for each block.
        """
        pairs, channels = len(self.sites), np.arange(len(self.valid))
        first, second = np.concatenate([[self.sites.first, self.sites.second], [channels, channels]], axis=1)
        products = cross_sums(self.planes, first, second, self.compiled).T
        sums = {"sxy": products[:pairs]}
        shared = self.carried.setdefault("shared power", np.zeros(products[pairs:].shape))
        if self._channels_share_windows():
            shared += products[pairs:].real
        else:
            sums["sxx"], sums["syy"] = self.power()
        if self.last:
            for name, channel in (("sxx", self.sites.first), ("syy", self.sites.second)):
                sums[name] = shared[channel] + sums[name] if name in sums else shared[channel]
        return sums

    def _channels_share_windows(self) -> bool:
        return bool((self.valid == self.valid[0]).all())

    @functools.cached_property
    def coefs(self) -> np.ndarray:
        """Channel x window x piece x frequency, complex."""
        return (self.planes[:, 0] + 1j * self.planes[:, 1]).transpose(1, 3, 2, 0)

    @functools.cached_property
    def window_power(self) -> np.ndarray:
        """Channel x window x frequency: |X|^2, summed over pieces."""
        return np.ascontiguousarray(np.einsum("fpckw,fpckw->fcw", self.planes, self.planes).transpose(1, 2, 0))

    def phases(self) -> "Spectra":
        """The same windows with each one's power scaled to 1, for measures of phase alone."""
        scale = np.sqrt(self.window_power).transpose(2, 0, 1)[:, None, :, None]
        return attrs.evolve(self, planes=np.ascontiguousarray(self.planes / np.where(scale > 0, scale, 1)))

    def each_window(self) -> Iterator[np.ndarray]:
        """Pair x frequency cross-spectra, one window at a time; zero where a pair lacks the window."""
        for window in np.moveaxis(self.coefs, 1, 0):
            yield (window[self.sites.first] * window[self.sites.second].conj()).sum(axis=1)

    def groups(self) -> Iterator["Spectra"]:
        """The runs of windows within which surrogates may shift: epochs, or about 30 s. Blocks never split one."""
        for first, past in itertools.pairwise(self.group_edges.tolist()):
            yield attrs.evolve(
                self,
                planes=self.planes[..., first:past].copy(),
                valid=self.valid[:, first:past].copy(),
                starts=self.starts[first:past],
                group_edges=np.array([0, past - first]),
                last=self.last and past == len(self.starts),
            )
