import attrs
import numpy as np
import pytest

import eegframe as ef
from tests.files import noted
from tests.signals import noise, recording


def sine(freq, sfreq=200, seconds=60):
    return 50 * np.sin(2 * np.pi * freq * np.arange(round(seconds * sfreq)) / sfreq)[None]


@pytest.mark.parametrize(
    ("step", "passed", "stopped"),
    [
        (ef.BandPass(1, 30), (1, 10, 30), (38, 70)),
        (ef.BandPass(high=20), (0.1, 20), (25.5, 90)),
        (ef.BandPass(low=8), (8, 90), (1, 6)),
        (ef.BandStop(48, 52), (1, 47, 53), (48, 50, 52)),
    ],
)
def test_filters_pass_and_stop_without_delay(step, passed, stopped):
    for freq in (*passed, *stopped):
        found = recording(sine(freq), 200).apply(step).data(start=10, stop=50)
        np.testing.assert_allclose(found, sine(freq)[:, 2000:10000] * (freq in passed), atol=0.5)


def test_a_high_pass_removes_a_large_offset_entirely():
    plain, offset = (recording(noise() + level).apply(ef.BandPass(0.3, 35)).data() for level in (0, 30_000))
    np.testing.assert_allclose(plain, offset, atol=1e-8)


@pytest.mark.parametrize(("old", "new"), [(200, 100), (256, 100), (100, 256), (500, 250), (128, 200)])
def test_resampling_against_the_closed_form(old, new):
    for freq in (1, 0.4 * min(old, new)):
        found = recording(sine(freq, old) + 1000, old).apply(ef.Resample(new))
        assert (found.sfreq, found.duration) == (new, 60)
        np.testing.assert_allclose(found.data()[:, new:-new], sine(freq, new)[:, new:-new] + 1000, atol=0.01)


def test_resampling_removes_what_would_alias():
    assert abs(recording(sine(51), 200).apply(ef.Resample(100)).data(start=2, stop=58)).max() < 50e-4


def test_resampled_triggers_keep_their_codes():
    rec = recording(np.repeat([[0, 8, 0, 3]], 100, axis=1), channels=["TRIGGER"]).apply(ef.Resample(64))
    np.testing.assert_array_equal(rec.data(), np.repeat([[0, 8, 0, 3]], 64, axis=1))


@pytest.mark.parametrize("seed", range(5))
def test_any_range_equals_that_part_of_the_whole(seed):
    rng = np.random.default_rng(seed)
    data = noise(3, 50, 256, seed)
    data[0, 9000] = np.nan
    rec = recording(data, 256, segments=[(0, 2), (5, 53)])
    rec = rec.apply(ef.BandPass(0.5, 40), ef.Resample(100), ef.Rereference("F4"), ef.BandStop(20, 22))
    whole = rec.data()
    for first, last in [(0, 3), (5297, 5300), *np.sort(rng.integers(0, 5300, (6, 2)))]:
        np.testing.assert_allclose(rec.data(start=first / 100, stop=last / 100), whole[:, first:last], atol=1e-9)


def test_no_filter_sees_across_a_gap():
    data, steps = noise(1, 40), (ef.BandPass(0.5, 30), ef.Resample(80))
    both = recording(data, segments=[(0, 20), (20, 40)]).apply(*steps)
    np.testing.assert_allclose(both.data(stop=20), recording(data[:, :2000]).apply(*steps).data(), atol=1e-10)


def test_flat_signal_stays_exactly_flat():
    data = noise(2, 100)
    data[0], data[1, 2000:8000] = 37.3, -12.1
    for step in (ef.BandPass(1, 30), ef.BandPass(high=30), ef.Resample(64)):
        assert np.ptp(recording(data).apply(step).data(start=30, stop=70), axis=1).tolist() == [0, 0]


def test_an_edge_past_nyquist_is_refused():
    with pytest.raises(ef.DataError, match="half the sampling rate"):
        recording(noise()).apply(ef.BandPass(1, 50))


def test_references():
    x = noise(6, 2)
    rec = recording(x, channels=["C3", "C4", "Cz", "A1", "A2", "ECG"])
    average = rec.apply(ef.Rereference("average"))
    np.testing.assert_allclose(average.data(), np.vstack([x[:5] - x[:5].mean(axis=0), x[5]]))
    np.testing.assert_allclose(average.pick("C4").data()[0], x[1] - x[:5].mean(axis=0))
    opposite = rec.apply(ef.Rereference("contralateral"))
    np.testing.assert_allclose(opposite.data()[:3], [x[0] - x[4], x[1] - x[3], x[2] - (x[3] + x[4]) / 2])
    assert opposite.montage.references == {"C3": "M2", "C4": "M1", "Cz": "linked ears"}
    np.testing.assert_allclose(rec.apply(ef.Rereference(["M1", "M2"])).data("C3")[0], x[0] - (x[3] + x[4]) / 2)
    bipolar = rec.annotate(0, 1, "pop", "Cz").apply(ef.Rereference([("C3", "Cz"), ("C4", "C3")]))
    assert bipolar.channels == ["C3-Cz", "C4-C3", "ECG"]
    np.testing.assert_allclose(bipolar.data(), [x[0] - x[2], x[1] - x[0], x[5]])
    assert bipolar.annotations.channel.tolist() == ["C3-Cz"]


def test_mixed_references_are_noted():
    assert noted(recording(noise(2), channels=["C3-A2", "C4-A1"]).apply(ef.Rereference()), "different references")


def test_a_users_step():
    @attrs.frozen
    class Smooth(ef.SignalStep):
        def margin(self, sfreq):
            return 1

        def transform(self, data, sfreq):
            return (np.roll(data, 1, axis=1) + np.roll(data, -1, axis=1)) / 2

    x = noise(1, 3)
    np.testing.assert_allclose(recording(x).apply(Smooth()).data(start=1, stop=2), (x[:, 99:199] + x[:, 101:201]) / 2)
