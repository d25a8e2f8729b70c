import pytest

import eegframe as ef
from tests.signals import noise, recording


def labelled(*labels):
    return recording(noise(len(labels), 2), channels=list(labels))


@pytest.mark.parametrize(
    ("label", "facts"),
    [
        ("EEG Fp1-CPz", ("eeg", "Fp1", "CPz")),
        ("fp1-le", ("eeg", "Fp1", "linked ears")),
        ("EEG C3-A2", ("eeg", "C3", "M2")),
        ("C4:M1", ("eeg", "C4", "M1")),
        ("C3A2", ("eeg", "C3", "M2")),
        ("M2-C3", ("eeg", "M2", "C3")),
        ("EEG T3-Ref", ("eeg", "T7", None)),
        ("Fcz.", ("eeg", "FCz", None)),
        ("EEG(sec)", ("eeg", None, None)),
        ("anything", ("eeg", None, None)),
        ("EEG A2-A1", ("reference", "M2", "M1")),
        ("E1-M2", ("eog", None, "M2")),
        ("LOC", ("eog", None, None)),
        ("VEOG", ("eog", None, None)),
        ("ECG", ("ecg", None, None)),
        ("EEG EKG1-REF", ("ecg", None, None)),
        ("Chin1-Chin2", ("emg", None, None)),
        ("ACC16", ("misc", None, None)),
        ("Packet Counter", ("misc", None, None)),
        ("SaO2", ("misc", None, None)),
        ("TRIGGER", ("trigger", None, None)),
        ("THOR RES", ("resp", None, None)),
    ],
)
def test_labels(label, facts):
    (channel,) = labelled(label).signals
    assert (channel.type, channel.electrode, channel.reference) == facts


def test_numbered_caps_are_not_read_as_10_20():
    montage = labelled("A1", "A2", "A3", "A4", "C3", "E1").montage
    assert set(montage.types.values()) == {"eeg"}
    assert montage.electrodes == {}


def test_regions_of_a_10_10_cap():
    regions = {
        "prefrontal": ("Fp1", "Fp2", "AFz"),
        "frontal": ("F5", "F6", "Fz"),
        "central": ("C3", "Cz", "C4"),
        "temporal": ("T7", "T8", "T5"),
        "parietal": ("P5", "Pz", "P6"),
        "occipital": ("O1", "O2"),
    }
    assert labelled(*sum(regions.values(), ()), "ACC16").montage.regions == regions


def test_lookup_by_electrode_and_alias():
    rec = labelled("EEG C3-A2", "EEG T3-A2", "C4-A1", "C4-Cz", "A2-A1")
    assert rec.pick(["t7", "C3", "C4-M1"]).channels == ["EEG T3-A2", "EEG C3-A2", "C4-A1"]
    with pytest.raises(ef.DataError, match="C4-A1, C4-Cz"):
        rec.pick("C4")
    for absent in ("C3-Cz", "A2", "O1"):
        with pytest.raises(ef.DataError, match="no channel"):
            rec.pick(absent)


def test_overrides():
    montage = ef.Montage(
        types={"X*": "ECG"}, electrodes={"sec": "C3-M2"}, regions={"left": ["C3", "P3"]}, positions={"Cz": (0, 0, 0.1)}
    )
    found = labelled("sec", "Cz", "X1").with_montage(montage).montage
    assert found.types == {"sec": "eeg", "Cz": "eeg", "X1": "ecg"}
    assert found.regions == {"left": ("sec",)}
    assert found.positions["Cz"] == (0, 0, 0.1)
    assert found.positions["sec"][0] < -0.05
    with pytest.raises(ef.DataError, match="no channel 'Czz'"):
        labelled("Cz").with_montage(ef.Montage(regions={"top": ["Czz"]}))
