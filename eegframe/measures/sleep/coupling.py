"""Coupling between spindles and slow oscillations."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from eegframe.dsp.filter_bank import analytic_taps, unit_vectors
from eegframe.dsp.long_arrays import nearby
from eegframe.dsp.surrogates import z_and_p
from eegframe.dsp.waves import add_rotated
from eegframe.measures.bases.derived import on_channels
from eegframe.measures.bases.events import WITH_TIME, EventDetector
from eegframe.measures.bases.measure import Arrays
from eegframe.measures.engine.filtered import Reduced
from eegframe.measures.engine.sites import Sites
from eegframe.measures.engine.traces import Trace, tiled
from eegframe.measures.sleep.slow_oscillations import SlowOscillations
from eegframe.measures.sleep.spindles import Spindles
from eegframe.recordings.recording import Recording
from eegframe.recordings.timeline.intervals import Intervals
from eegframe.results.outputs import Output
from eegframe.settings import Count
from eegframe.stats.circular import circular_mean, resultant_length

_PHASE_RATE = 50  # Hz at least
_PHASE = "degrees: 0 falling zero crossing, 90 trough, 180 rising crossing, 270 peak"


# For each statistic that is tested, the names of its z and its p.
_TESTS = {"magnitude": ("z", "p"), "overlap": ("overlap_z", "overlap_p"), "magnitude_so": ("z_so", "p_so")}


def _tested(name: str, null: str) -> dict[str, Output]:
    """Evidence grows with the number of spindles, so z and p depend on the time examined."""
    z, p = _TESTS[name]
    return {
        z: Output(about=f"{name} against {null}.", needs="surrogates", depends_on=WITH_TIME),
        p: Output(about=f"Surrogate p of {name}.", needs="surrogates", depends_on=WITH_TIME),
    }


@attrs.frozen(kw_only=True)
class SpindleSOCoupling(EventDetector):
    """The phase of the slow-oscillation band at spindle peaks, and how consistent it is.

    Each event is a spindle, with the phase p of the band's analytic signal at its peak: 90 degrees is the trough and
    270 the peak. `phase` and `magnitude` are the angle and the length of mean(exp(i p)). The magnitude of few
    spindles is high by chance, so compare nights by `ppc` = (n magnitude^2 - 1) / (n - 1), whose expected value does
    not depend on their number n. Variables that end in `_so` use only the spindles inside a detected slow oscillation.

    Args:
        channels: The channels to use; by default those of the detectors, or the EEG.
        spindles: The spindle detector.
        slow_oscillations: The slow-oscillation detector, whose band also gives the phase.
        surrogates: How many surrogates give `z` and `p`; 0 for none. For all spindles and for the overlap, the
            spindles of each 30 s shift together. For those inside a slow oscillation, each moves within its own wave.
        seed: The seed of the surrogates.

    References:
        The method is that of Luna's `SPINDLES` with `so`. For `ppc`: Vinck et al. (2010), The pairwise phase
        consistency: a bias-free measure of rhythmic neuronal synchronization. NeuroImage 51:112-122.

    Example:
        >>> rec = ef.simulate.sleep(duration=120, channels=["C3"]).recording
        >>> list(ef.SpindleSOCoupling(surrogates=0).compute(rec).table("phase", "ppc"))
        ['period', 'channel', 'phase', 'ppc']
    """

    presets = {
        "vignette": {"spindles": Spindles.preset("vignette"), "slow_oscillations": SlowOscillations.preset("vignette")}
    }
    headline = "phase"
    outputs = {
        "phase": Output("deg", combine="circular", about=f"Mean over all spindles, in {_PHASE}."),
        "magnitude": Output(
            about="Length of the mean phase vector of all spindles, from 0 to 1.", depends_on=WITH_TIME
        ),
        "ppc": Output(about="(n magnitude^2 - 1) / (n - 1) for n spindles: 0 without coupling, whatever n is."),
        **_tested("magnitude", "shifts of the spindles"),
        "overlap": Output("events", about="Spindles that peak in a detected slow oscillation.", depends_on=WITH_TIME),
        "overlap_share": Output(about="overlap / count."),
        **_tested("overlap", "shifts of the spindles"),
        "phase_so": Output("deg", combine="circular", about="phase of the spindles that overlap."),
        "magnitude_so": Output(about="magnitude of the spindles that overlap.", depends_on=WITH_TIME),
        "ppc_so": Output(about="ppc of the spindles that overlap."),
        **_tested("magnitude_so", "moves within each wave"),
    }

    spindles: Spindles = Spindles()
    slow_oscillations: SlowOscillations = SlowOscillations()
    surrogates: Count = 1000
    seed: Count = 0

    def sites(self, recording: Recording) -> Sites:
        """The channels that this measure or either detector names."""
        return Sites.of_channels(recording.eeg(self._channels()))

    def _channels(self) -> Sequence[str] | None:
        return self.channels or self.spindles.channels or self.slow_oscillations.channels

    def kinds(self) -> Mapping[str, Sequence[float]]:
        """The spindles' centre frequencies, if there are several."""
        return self.spindles.kinds()

    def event_columns(self) -> list[str]:
        """The time of each spindle's peak, the phase there, and whether it lies in a slow oscillation."""
        return ["peak", "phase", "in_so"]

    def find(self, trace: Trace) -> Iterator[Mapping[str, Any]]:
        """The spindles of one channel, each with its phase."""
        spindles = trace.events(on_channels(self.spindles, self._channels()))
        waves = trace.events(on_channels(self.slow_oscillations, self._channels()))
        trace.scratch = band = _SlowBand(trace, self.slow_oscillations, waves)
        peaks = spindles["peak"]
        yield spindles | {
            "phase": (np.degrees(np.angle(band.at(peaks))) + 270) % 360,
            "in_so": band.wave_of(peaks) >= 0,
        }

    def summarise(self, events: Arrays, examined: Intervals, trace: Trace) -> dict[str, float]:
        """The mean phase, its consistency and their tests, for one channel in one period or epoch."""
        inside, phase = events["in_so"] > 0, events["phase"]
        found = dict.fromkeys(self.declared(), np.nan) | super().summarise(events, examined, trace)
        found |= {"overlap": inside.sum(), "phase_so": circular_mean(phase[inside])}
        found["overlap_share"] = inside.mean() if len(phase) else np.nan
        for suffix, angles in (("", phase), ("_so", phase[inside])):
            count = len(angles)
            if count > 1:  # one angle always agrees with itself
                magnitude = resultant_length(angles)
                found[f"magnitude{suffix}"] = magnitude
                found[f"ppc{suffix}"] = (count * magnitude**2 - 1) / (count - 1)
        if self.surrogates and len(phase):
            rng = np.random.default_rng(self.seed)
            nulls = trace.scratch.null(events["peak"], inside, examined, self.surrogates, rng)
            for name, (z, p) in _TESTS.items():
                test = z_and_p(np.array(found[name], float), nulls[name])
                found[z], found[p] = float(test["z"]), float(test["p"])
        return found


class _SlowBand:
    """The analytic signal of one channel's slow band at a reduced rate, and its detected waves."""

    def __init__(self, trace: Trace, detector: SlowOscillations, waves: Arrays) -> None:
        self.channel, self.sfreq = Reduced(trace, _PHASE_RATE), trace.sfreq
        (self.signal,) = self.channel.filtered([analytic_taps(detector.taps(trace.sfreq))])
        self.starts, self.stops = waves["onset"], waves["onset"] + waves["duration"]
        # Rounding can put a wave's end just after the start of the next.
        self.wave_edges = np.maximum.accumulate(self._index(np.column_stack([self.starts, self.stops]).ravel()))

    def _time(self, index: np.ndarray) -> np.ndarray:
        """The seconds at which some samples lie."""
        stretch = np.searchsorted(self.channel.offsets[1:-1], index, side="right")
        return self.channel.starts[stretch] + (index - self.channel.offsets[stretch]) * (self.channel.step / self.sfreq)

    def _index(self, times: np.ndarray) -> np.ndarray:
        """The first sample at or after each time, or the number of samples if there is none."""
        starts, offsets = self.channel.starts, self.channel.offsets
        stretch = np.searchsorted(starts[1:], times, side="right")
        nearest = offsets[stretch] + np.rint((times - starts[stretch]) * self.channel.rate).astype(np.int64)
        nearest = nearest.clip(0, offsets[stretch + 1] - 1)
        return nearest + (self._time(nearest) < times)

    def at(self, times: np.ndarray) -> np.ndarray:
        """The analytic signal at these times, between its samples."""
        index = (self._index(times) - 1).clip(0, max(len(self.signal) - 2, 0))
        share = ((times - self._time(index)) / (self._time(index + 1) - self._time(index))).clip(0, 1)
        before, after = self.signal.take(np.column_stack([index, index + 1])).T
        return (1 - share) * before + share * after

    def wave_of(self, times: np.ndarray) -> np.ndarray:
        """The index of the wave that holds each time, or -1."""
        index = np.searchsorted(self.starts, times, side="right") - 1
        return np.where(times <= self.stops[index], index, -1) if len(self.stops) else index

    def null(
        self, peaks: np.ndarray, inside: np.ndarray, examined: Intervals, count: int, rng: np.random.Generator
    ) -> Arrays:
        """Surrogates of the magnitude, the overlap, and the magnitude within waves."""
        windows = tiled(examined, self.channel.starts)
        window = (np.searchsorted(windows[:, 0], peaks, side="right") - 1).clip(0)
        used, shared_window = np.unique(window, return_inverse=True)
        vectors, overlaps = self._rotated(peaks, windows[used], shared_window, count, rng)
        wave = self.wave_of(peaks[inside])
        own_waves = np.column_stack([self.starts[wave], self.stops[wave]])
        within, _ = self._rotated(peaks[inside], own_waves, np.arange(len(wave)), count, rng)
        return {"magnitude": abs(vectors) / len(peaks), "overlap": overlaps, "magnitude_so": abs(within) / len(wave)}

    def _rotated(
        self, times: np.ndarray, spans: np.ndarray, homes: np.ndarray, count: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each surrogate, the sum of the phase vectors at the times, and how many of those lie in a wave.

        `homes` gives each time's span. The times of one span are rotated within it together.
        """
        first, past = self._index(spans).T
        first = np.minimum(first, len(self.signal) - 1)
        past = np.maximum(past, first + 1)
        order = np.argsort(homes, kind="stable")
        places, homes = self._index(times)[order], homes[order]
        vectors, overlaps = np.zeros(count, dtype=complex), np.zeros(count, dtype=np.int64)
        for group, part in nearby(first, past):
            own = slice(*np.searchsorted(homes, [group.start, group.stop]))
            add_rotated(
                values=unit_vectors(self.signal[part]),
                flags=self._in_wave(part),
                places=places[own] - part.start,
                starts=first[homes[own]] - part.start,
                lengths=past[homes[own]] - first[homes[own]],
                groups=homes[own] - group.start,
                draws=rng.random((group.stop - group.start, count), dtype=np.float32),
                sums=vectors,
                counts=overlaps,
            )
        return vectors, overlaps

    def _in_wave(self, part: slice) -> np.ndarray:
        """Which of a range of samples lie in a detected wave: those after an odd number of edges."""
        before, until = np.searchsorted(self.wave_edges, [part.start, part.stop])
        edges = np.concatenate([[part.start], self.wave_edges[before:until], [part.stop]])
        return np.repeat(np.arange(before, until + 1) % 2 == 1, np.diff(edges))
