import numpy as np
import pytest

import eegframe as ef
from tests.nights import dreams
from tests.signals import noise, recording


def rejected(rule, rec):
    return np.flatnonzero(~ef.Epoching(30, reject=[rule]).apply(rec).good(rec.signals)[:, 0]).tolist()


@pytest.mark.parametrize(
    ("rule", "script"),
    [
        (ef.Buckelmueller(), "ARTIFACTS sig=CZ_A1"),
        (ef.HjorthOutliers([2, 2, 2]), "CHEP-MASK sig=CZ_A1 ep-th=2,2,2 & CHEP epochs sig=CZ_A1"),
    ],
)
def test_flags_equal_lunas(data, luna, tmp_path, rule, script):
    path = dreams(data, 7).export(tmp_path / "a.edf")
    theirs = luna(path, f"EPOCH len=30 & {script} & DUMP-MASK")("DUMP_MASK", "E")
    assert rejected(rule, ef.Recording.read(path)) == sorted(theirs["E"][theirs["EMASK"] == 1] - 1) != []


def test_hjorth_equals_luna(data, luna, tmp_path):
    path = dreams(data, 7).export(tmp_path / "a.edf")
    theirs = luna(path, "EPOCH len=30 & SIGSTATS sig=CZ_A1")("SIGSTATS", "CH")[["H1", "H2", "H3"]].to_numpy()
    ours = ef.Hjorth().compute(ef.Recording.read(path), ef.Epoching(30)).table().iloc[:, 2:].to_numpy()
    np.testing.assert_allclose(ours, theirs * [1, 200 / (2 * np.pi), 1], rtol=1e-9)


def test_the_right_epoch_is_flagged_after_an_earlier_mask():
    data = noise(1, 900, 128)
    data[0, 9 * 3840 : 10 * 3840] *= 3
    table = ef.Epoching(30, exclude="x", reject=[ef.Buckelmueller(scope="epoch")]).table(
        recording(data, 128).annotate(0, 90, "x")
    )
    assert table["epoch"][table["reason"].str.startswith("Buck")].tolist() == [9]


def test_a_low_rate_is_noted():
    assert "only part" in ef.Epoching(30, reject=[ef.Buckelmueller()]).apply(recording(noise())).notes[0]


def test_flat_and_clipped_epochs():
    data = noise(1, 150)
    data[0, 3100:3220], data[0, 5950:6050], data[0, 9000:12_000] = 5, 5, data[0, 9000:12_000].clip(-40, 40)
    assert (rejected(ef.FlatSignal(), recording(data)), rejected(ef.Clipping(), recording(data))) == ([1], [3])
