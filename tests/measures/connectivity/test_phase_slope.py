import numpy as np
import pytest

import eegframe as ef
from tests.signals import delayed, noise, recording

CHANNELS = ["Fp1", "C3", "O2"]


@pytest.mark.parametrize(("by", "option", "strata"), [("period", "", ""), ("epoch", "epoch", "_E")])
@pytest.mark.parametrize(("low", "high"), [(8, 12), (1, 4)])
def test_equals_luna_once_its_band_is_shifted(rest_file, luna, by, option, strata, low, high):
    table = luna(rest_file, f"EPOCH len=30 & PSI sig=EEG_Fp1,EEG_C3,EEG_O2 f-lwr={low} f-upr={high} verbose {option}")
    measure = ef.PhaseSlopeIndex(bands={"b": (low - 0.5, high - 0.5)}, channels=CHANNELS)
    ours = measure.compute(ef.Recording.read(rest_file), ef.Epoching(30) if by == "epoch" else None, by)
    for levels, names in (
        ("CH1_CH2_F", {"psi": "PSI", "psi_raw": "PSI_RAW", "std": "STD"}),
        ("CH_F", {"net_psi": "PSI"}),
    ):
        mine = ours.table(*names)
        keys = {
            key.upper().replace("CHANNEL", "CH"): mine[key].str.replace(" ", "_")
            for key in ("ch1", "ch2", "channel")
            if key in mine
        }
        both = mine.assign(**keys, **({"E": mine["epoch"] + 1} if strata else {})).merge(table("PSI", levels + strata))
        assert len(both) == len(mine)
        np.testing.assert_allclose(both[list(names)], both[list(names.values())].astype(float), atol=1e-7)


def test_three_ways_to_give_bands():
    ways = [
        {"bands": {"a": (4, 8), "b": (8, 12)}},
        {"centres": [6, 10], "width": 4},
        {"centres": ef.Grid(6, 12, step=4), "width": 4},
    ]
    first, *others = (ef.PhaseSlopeIndex(**way).compute(delayed()) for way in ways)
    for other in others:
        np.testing.assert_array_equal(other["psi"], first["psi"])
        assert other["psi"]["band"].values.tolist() == ["4-8", "8-12"]


def test_a_band_is_the_sum_of_its_steps():
    band, steps = (
        ef.PhaseSlopeIndex(bands={"a": (8, 12)}, spectrum=s).compute(delayed())["psi_raw"] for s in (False, True)
    )
    np.testing.assert_allclose(steps.sum("freq"), band[..., 0])


def test_unrelated_signals_rarely_pass_two():
    psi = ef.PhaseSlopeIndex().compute(recording(noise(20, 240)))["psi"]
    assert (abs(psi) > 1.96).mean() < 0.05
    assert 0.5 < psi.std() < 1  # psi_raw is a product, whose variance the jackknife about doubles under the null
