import attrs
import numpy as np
import pytest

import eegframe as ef
from eegframe.studies.names import built_in

SETTINGS = {
    "Coherence": [{}, {"spectrum": True, "channels": ["C3", "C4"], "against": ["F3"]}],
    "WaveletWPLI": [{"freqs": [2, 13], "surrogates": 20}],
    "PhaseAmplitudeCoupling": [{}, {"phase_freqs": [1, 15], "amplitude_freqs": 13, "across": True, "surrogates": 20}],
    "Spindles": [{}, {"freqs": [11, 14]}],
    "SlowOscillations": [{}, {"relative": 1.2}],
    "SpindleSOCoupling": [{}, {"spindles": {"freqs": [12, 14]}, "surrogates": 0}],
    "Aperiodic": [{}, {"freq_range": [(1, 20), (20, 40)], "knee": True, "channels": ["C3", "C4"]}],
    "Avalanche": [{}, {"threshold": [2, 2.5], "shifted": True}],
    "BandPower": [{}, {"bands": ef.FittedBands({"sigma": (11, 16)}), "channels": "C3"}],
    "PhaseLagEntropy": [{"baseline": "all"}],
    "MutualInformation": [{"surrogates": 20}],
}


@pytest.mark.parametrize("name", built_in(ef.Measure))
def test_every_built_in_measure_passes(name, tmp_path):
    (tmp_path / "chart.csv").write_text("time,MAC\n0,1\n200,2\n400,3")
    for keywords in (SETTINGS | {"TimeSeries": [{"table": tmp_path / "chart.csv", "column": "MAC"}]}).get(name, [{}]):
        assert ef.check_measure(getattr(ef, name)(**keywords)) is None


def channel_measure(formula):
    @attrs.frozen
    class Faulty(ef.ChannelMeasure):
        outputs = {"value": ""}

        def per_epoch(self, data, sfreq):
            return {"value": formula(data)}

    return Faulty()


@attrs.frozen
class Ratio(ef.PairMeasure):
    outputs = {"ratio": ""}

    def per_epoch(self, x, y, sfreq):
        return {"ratio": x.std(axis=-1) / y.std(axis=-1)}


@attrs.frozen
class Glued(ef.Measure):
    outputs = {"slope": ""}

    def evaluate(self, selection, values):
        data = selection.recording.data()
        data = data[:, ~np.isnan(data[0])]
        for row in range(len(selection.rows)):
            values.put(row, {"slope": abs(np.diff(data)).mean(axis=1)})
            values.n[row] = 1


@pytest.mark.parametrize(
    ("measure", "fault"),
    [
        (channel_measure(lambda x: x.std(axis=-1) / x.std(axis=(0, 2))), "block size"),
        (channel_measure(lambda x: x.std(axis=-1) * np.arange(x.shape[1])), "channel order"),
        (channel_measure(lambda x: (x - x.mean(axis=1, keepdims=True)).std(axis=-1)), "flat channel"),
        (channel_measure(lambda x: np.abs(x, out=x).mean(axis=-1)), "untouched input"),
        (channel_measure(lambda x: np.random.default_rng().random(x.shape[:2])), "done twice"),
        (channel_measure(lambda x: x.mean(axis=0)), "must start with epoch x channel"),
        (Ratio(), "symmetry"),
        (Glued(), "gaps"),
    ],
)
def test_faults_are_found(measure, fault):
    with pytest.raises(ef.MeasureError, match=fault):
        ef.check_measure(measure)
