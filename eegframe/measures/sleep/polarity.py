"""Whether a sleep EEG channel is upside down."""

from collections.abc import Mapping
from typing import Annotated, Any

import attrs
import numpy as np
from scipy import special

from eegframe.dsp.filter_bank import kaiser_band
from eegframe.dsp.long_arrays import nearby
from eegframe.dsp.waves import skewness
from eegframe.errors import DataError
from eegframe.measures.bases.events import WITH_TIME
from eegframe.measures.bases.measure import Measure
from eegframe.measures.engine.filtered import Reduced
from eegframe.measures.engine.selection import Selection, Values
from eegframe.measures.engine.traces import Trace, tiled
from eegframe.measures.sleep.semi_signals import OUTPUTS, SemiSignals, t_value
from eegframe.recordings.channels.electrodes import MASTOIDS, electrode_name
from eegframe.recordings.timeline.clock import TOLERANCE, sample_at
from eegframe.recordings.timeline.intervals import Intervals
from eegframe.results.outputs import Output
from eegframe.settings import AtLeastTwo, Limit, Positive

_BANDS = ((0.5, 4), (1, 4))
_WINDOW = 10  # seconds
_RATE = 100  # Hz at least
_DOUBTFUL = {
    "bipolar": "sets one scalp electrode against another",
    "reversed": "subtracts the scalp electrode from the reference",
    "average": "has an average reference, under which slow waves invert over part of the head",
    "no scalp electrode": "is not at a scalp electrode",
}


@attrs.frozen(kw_only=True)
class Polarity(Measure):
    """Whether a channel is upside down: in NREM sleep, slow waves have deeper, sharper troughs than peaks.

    `asymmetry` is minus the skewness of the slow band, as a mean over windows of 10 s, and `score` is that mean over
    its standard error. A negative score means flipped. The rule presumes a scalp electrode against a distant
    reference, and N2 or N3 sleep; other derivations get no verdict.

    Args:
        channels: The channels to judge; by default the EEG.
        alpha: The share of symmetric channels that may get a verdict.
        min_windows: Fewer windows give `undecided`.
        max_freq: The highest frequency of `spectrum_difference`, in Hz.

    References:
        Luna's vignette on EEG polarity, whose statistics are the `t_` variables. The verdict is eegframe's own rule.

    Example:
        >>> rec = ef.simulate.sleep(duration=300, channels=["C3"]).recording
        >>> ef.Polarity().compute(rec)["verdict"].item()
        'upright'
    """

    observation = "windows"
    outputs = {
        "score": Output(about="asymmetry / asymmetry_se. Negative: flipped.", depends_on=WITH_TIME),
        "verdict": Output(
            labels=["upright", "flipped", "undecided"],
            missing="undecided",
            about="The score's sign, if p < alpha.",
            depends_on=WITH_TIME,
        ),
        "asymmetry": Output(about="Minus the skewness of 0.5-4 Hz and of 1-4 Hz, averaged over both and over windows."),
        "asymmetry_se": Output(about="Its standard error across windows.", depends_on=WITH_TIME),
        "p": Output(about="Two-sided p of the score, as a t value.", depends_on=WITH_TIME),
        "minutes": Output("min", about="Time examined.", depends_on=WITH_TIME),
        **OUTPUTS,
    }

    alpha: Annotated[float, Limit(lambda p: 0 < p < 1, "between 0 and 1")] = 0.02
    min_windows: AtLeastTwo = 12
    max_freq: Positive = 5.0

    def axes(self, sfreq: float) -> Mapping[str, Any]:
        """The frequencies of `spectrum_difference`."""
        if self.max_freq + 1 > min(sfreq, _RATE) / 2 or sfreq <= 10 or self.max_freq < 0.25:
            raise DataError(
                f"Polarity up to max_freq={self.max_freq:g} Hz cannot be seen at {sfreq:g} Hz. Change either."
            )
        return {"freq": np.arange(1, int(4 * self.max_freq) + 1) / 4}

    def evaluate(self, selection: Selection, values: Values) -> None:
        """Judge each channel in each period or epoch."""
        short = np.zeros(values.n.shape, dtype=bool)
        for column, channel in enumerate(selection.channels):
            trace, kind = Trace(selection, column), derivation(channel.electrode, channel.reference)
            if kind in _DOUBTFUL:
                values.notes.append(
                    f"{channel.name} {_DOUBTFUL[kind]} ({kind}), so its score gives no verdict on polarity."
                )
            if not len(trace.selected):
                continue
            slow = _SlowSignal(trace)
            semi = SemiSignals(slow.bands[0], slow.channel, slow.ranges(trace.selected.bounds), values.axes["freq"])
            for row, examined, _ in trace.rows():
                windows = slow.windows(examined, _WINDOW)
                found = self._judge(slow.asymmetries(*windows), decisive=kind not in _DOUBTFUL)
                found |= semi.differences(*slow.windows(examined, 30))
                values.put(row, found | {"minutes": examined.duration / 60}, column)
                values.n[row, column] = windows.shape[1]
                short[row, column] = windows.shape[1] == 0
        values.blank(short, f"no stretch lasts {_WINDOW / 2:g} s")

    def _judge(self, asymmetries: np.ndarray, decisive: bool) -> dict[str, Any]:
        score, mean, error = t_value(asymmetries)
        p = 2 * special.stdtr(len(asymmetries) - 1, -abs(score))
        clear = decisive and p < self.alpha and len(asymmetries) >= self.min_windows
        verdict = ("upright" if score > 0 else "flipped") if clear else "undecided"
        return {"score": score, "verdict": verdict, "asymmetry": mean, "asymmetry_se": error, "p": p}


def derivation(electrode: str | None, reference: str | None) -> str:
    """What the label says a channel measures: `referential`, `unstated`, or one of the doubtful kinds."""
    against_scalp = electrode_name(reference or "") not in (None, *MASTOIDS)
    if electrode in MASTOIDS:
        return "reversed" if against_scalp else "no scalp electrode"
    if against_scalp or reference == "average":
        return "bipolar" if against_scalp else "average"
    return "referential" if reference else "unstated"


class _SlowSignal:
    """Both bands of all stretches, end to end, at a reduced rate."""

    def __init__(self, trace: Trace) -> None:
        self.channel = Reduced(trace, _RATE)
        self.bands = self.channel.filtered([kaiser_band(*band, trace.sfreq) for band in _BANDS])

    def ranges(self, spans: np.ndarray) -> np.ndarray:
        """The first samples and the ends of spans of time, each within the stretch where it starts."""
        starts, offsets = self.channel.starts, self.channel.offsets
        stretch = np.searchsorted(starts, spans[:, 0] + TOLERANCE) - 1
        samples = offsets[stretch] + sample_at(spans.T - starts[stretch], self.channel.rate)
        return np.ascontiguousarray(np.minimum(samples, offsets[stretch + 1]))

    def asymmetries(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """Minus the skewness in each window, as a mean over the bands."""
        found = np.empty(len(starts))
        for group, part in nearby(starts, stops):
            windows = starts[group] - part.start, stops[group] - part.start
            found[group] = -np.mean([skewness(band[part], *windows) for band in self.bands], axis=0)
        return found

    def windows(self, time: Intervals, seconds: float) -> np.ndarray:
        """Under half a window holds too few waves to be worth a vote."""
        spans = tiled(time, self.channel.starts, seconds)
        return self.ranges(spans[np.diff(spans).ravel() >= seconds / 2 - TOLERANCE])
