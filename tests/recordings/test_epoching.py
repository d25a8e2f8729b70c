import numpy as np
import pytest

import eegframe as ef
from tests.signals import noise, recording


def kept(epoching, rec):
    table = epoching.table(rec)
    return table["onset"][table["kept"]].tolist()


def test_table_says_what_was_kept_and_why_not():
    rec = recording(noise(seconds=160)).annotate(
        [0, 30, 90, 100], [30, 60, 60, 3], ["Wake", "NREM2", "Stage 4", "Arousal (ASDA)"]
    )
    table = ef.Epoching(30, include=["n2", "Sleep stage 3"], exclude=["arousal"]).table(rec)
    assert table["onset"].tolist() == [0, 30, 60, 90, 120]
    assert table["reason"].tolist() == ["not in n2, Sleep stage 3", "", "", "overlaps arousal", ""]


def test_epochs_lie_inside_bouts_and_segments():
    rec = recording(noise(seconds=200), segments=[(0, 100), (107, 207)]).annotate(10, 190, "N2")
    assert kept(ef.Epoching(30, include="N2"), rec) == [10, 40, 70, 107, 137, 167]
    assert kept(ef.Epoching(60, step=25), rec) == [0, 25, 107, 132]


def test_without_a_length_exclusions_are_cut_out():
    table = ef.Epoching(exclude="bad*").table(recording(noise()).annotate(50, 5, "BAD_move"))
    assert table[table["kept"]][["onset", "duration"]].to_numpy().tolist() == [[0, 50], [55, 65]]


def test_a_marker_excludes_its_epoch():
    assert kept(ef.Epoching(30, exclude="click"), recording(noise()).annotate(30, 0, "click")) == [0, 60, 90]


def test_a_selection_that_matches_nothing_lists_the_labels():
    rec = recording(noise()).annotate([0, 60], 60, ["W", "eyes open"])
    with pytest.raises(ef.DataError, match="W, eyes open"):
        ef.Epoching(30, include=["N2"]).table(rec)
    assert ef.Epoching(30, exclude="artefact").apply(rec).notes == ("exclude='artefact' matches no annotation.",)


def test_rejection_per_channel_and_per_epoch():
    data = noise()
    data[1, 4000] = 900
    table = ef.Epoching(30, reject=[ef.MaxAmplitude(250)]).table(recording(data).annotate(100, 1, "pop", "C3"))
    assert table["kept"].all()
    assert table["rejected_channels"].tolist() == ["", "F4: MaxAmplitude", "", ""]
    assert kept(ef.Epoching(30, reject=[ef.MaxAmplitude(250, scope="epoch")]), recording(data)) == [0, 60, 90]
    table = ef.Epoching(30, exclude="pop", min_epochs=4).table(recording(data).annotate(100, 1, "pop", "C3"))
    assert table["rejected_channels"].tolist() == ["C3: fewer than 4 epochs"] * 3 + ["C3: overlaps pop"]


def test_amplitude_rules_ask_for_the_unit():
    with pytest.raises(ef.DataError, match="units="):
        ef.Epoching(30, reject=[ef.MaxAmplitude()]).table(ef.Recording.from_array(noise(), 100, unit="unknown"))


def test_periods_have_their_own_epochs():
    periods = {"early": ef.Period(5, 70), "n2": ef.Period(during="N2"), "late": ef.Period(500)}
    epochs = ef.Epoching(30, periods=periods).apply(recording(noise()).annotate(60, 60, "N2"))
    assert epochs.table()[["period", "onset"]].to_numpy().tolist() == [
        ["early", 5],
        ["early", 35],
        ["n2", 60],
        ["n2", 90],
    ]
    assert epochs.notes == ("Period 'late' is lost: it would stop before it starts, or lie outside the signal.",)


@pytest.mark.parametrize("sfreq", [100, 127.3, 1000 / 3])
def test_epochs_hold_their_own_samples_at_any_rate(sfreq):
    rec = recording(np.arange(int(61 * sfreq))[None] / sfreq, sfreq)
    epochs = ef.Epoching(2.5, 0.7).apply(rec)
    for batch in epochs.batches(10):
        late = epochs.read(batch, rec.signals)[:, 0, 0] - epochs.onset[batch]
        assert (abs(late) < 1 / sfreq).all()
