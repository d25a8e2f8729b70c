import numpy as np
import pandas as pd
import pytest

import eegframe as ef
from eegframe.studies.demos import write_demo
from eegframe.studies.polarity import polarity_study


@pytest.fixture(scope="module")
def audit(tmp_path_factory):
    study = write_demo("polarity", tmp_path_factory.mktemp("demo"))
    study.write_text(study.read_text().replace("corrected_copies = false", "corrected_copies = true"))
    return ef.Study.load(study).run(study.parent, jobs=1)


def test_a_multi_site_cohort_is_sorted_correctly(audit, browse):
    table = audit.table("audit", "evidence").merge(audit.cohort.table()[["subject", "planted"]])
    planted = [channel in flipped for channel, flipped in zip(table["channel"], table["planted"], strict=True)]
    assert audit.failures.empty
    assert table["action"].tolist() == ["flip" if flipped else "keep" for flipped in planted]
    assert (abs(ef.stats.circular_difference(table["phase_corrected"], 255)) < 50).all()
    assert (table.query("site == 'inverted'")[["eeg_r", "eog_r"]] > 0).all(axis=None)  # correlations cannot see it
    assert set(audit.table("audit", "regression")["electrode"]) == {"C3", "C4"}
    assert browse(audit.report).locator("#audit img").count() == 6


def test_the_table_and_the_copies_correct_the_signal(audit):
    member, table = audit.cohort.members[5], audit.folder / "tables/audit/verdicts.csv"
    rec = ef.Recording.read(member.file)
    expected = rec.data() * [[-1], [1], [1], [1]]
    np.testing.assert_array_equal(rec.apply(ef.Flip(table=table, subject=member.subject)).data(), expected)
    np.testing.assert_allclose(ef.Recording.read(audit.folder / "files/audit/S06.edf").data(), expected, atol=0.01)
    with pytest.raises(ef.SettingsError, match="subject="):
        rec.apply(ef.Flip(table=table))
    with pytest.raises(ef.DataError, match="no row"):
        rec.apply(ef.Flip(table=table, subject="S99"))


def test_undecided_channels_are_left_out(tmp_path):
    pd.DataFrame({"subject": "1", "channel": ["C3", "C4"], "action": ["Leave out", "keep"]}).to_csv(tmp_path / "t.csv")
    rec = ef.simulate.sleep(20).recording
    assert [rec.apply(ef.Flip(table=tmp_path / "t.csv", leave_out=x)).channels for x in (True, False)] == [
        ["C4-M1"],
        rec.channels,
    ]


def test_without_stages_it_asks_and_one_channel_is_enough(tmp_path):
    data = ef.simulate.sleep(600, 100, ["C3"]).recording.data()
    path = ef.Recording.from_array(data, 100, ["C3"], "unknown").export(tmp_path / "Doe_Jane.edf")
    with pytest.raises(ef.SettingsError, match="--everything"):
        polarity_study([path], [], "number", {}, everything=False, copies=False)
    results = polarity_study([path], [], "number", {}, everything=True, copies=False).run(tmp_path / "out", 1)
    assert results.failures.empty
    assert results.table("audit")[["subject", "verdict"]].to_numpy().tolist() == [["1", "upright"]]
    assert "Doe_Jane" not in results.report.read_text()
