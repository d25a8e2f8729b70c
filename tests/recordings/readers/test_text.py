import numpy as np
import pytest

import eegframe as ef
from tests.files import rows
from tests.signals import noise

read = ef.Recording.read
VALUES = [[1.5, -20, 3.25], [4, 5.5, -6]]
WAVI = noise(19, 2, 250).round()


@pytest.mark.parametrize(
    "text",
    [
        b"C3,C4\n1.5,4\n-20,5.5\n3.25,-6\n",
        b'Export\r\n\r\n"C3";"C4"\r\n1,5;4\r\n-20;5,5\r\n3,25;-6\r\n\r\n',
        b" C3   C4\n 1.5  4 \n -20  5.5 \n 3.25 -6e0 ",
        b"clock,C3,C4\n10:00:00.00,1.5,4\n\n10:00:00.01,-20,5.5\n10:00:00.02,3.25,-6",
        b"C3,C4\nuV,uV\n1.5,4\n-20,5.5\n3.25,-6\n",
        b"C3 C4\n1,5 4\n-20 5,5\n3,25 -6,0",
        "C3 (µV)\tC4 (µV)\t\n1.5\t4\t\n-20\t5.5\t\n3.25\t-6\t".encode("utf-16"),
    ],
)
def test_text_signals(tmp_path, text):
    (tmp_path / "a.csv").write_bytes(text)
    rec = read(tmp_path / "a.csv", sfreq=100, units="uV")
    assert (rec.channels, rec.data().tolist()) == (["C3", "C4"], VALUES)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1\n2", {}, "sfreq="),
        ("1,5\n2,25", {"sfreq": 1}, "decimal="),
        ("1 2\n3\n4 5", {"sfreq": 1}, "line 2 has 1 values"),
        ("1 2\n3 x\n4 5", {"sfreq": 1}, "line 2"),
        ("C3,C4\n#DIV/0!,2.5\n3,4\n5,6", {"sfreq": 1}, "neither headings nor numbers"),
        ("1 2\n3 4", {"sfreq": 1, "names": ["C3"]}, "2 columns"),
    ],
)
def test_ambiguous_text(tmp_path, text, options, message):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(ef.FileError, match=message):
        read(tmp_path / "a.txt", **options)


def test_a_missing_sample_keeps_its_place(tmp_path):
    (tmp_path / "a.txt").write_text("1\n2\nNaN\n4\n")
    assert read(tmp_path / "a.txt", sfreq=1).segments == [(0, 2), (3, 4)]
    (tmp_path / "a.txt").write_text("1\n2\n\n4\n")
    with pytest.raises(ef.FileError, match="line 3"):
        read(tmp_path / "a.txt", sfreq=1)


@pytest.mark.parametrize(
    ("names", "style"),
    [
        (("x.eeg", "x.art", "x.evt"), {"fmt": "%d", "newline": " \n"}),
        (("x.eeg.eeg", "x.eeg.art", "x.eeg.evt"), {"fmt": "%d", "delimiter": ","}),
        (("1001_P300_nofilter.eeg", "1001_P300.art", "1001_P300.evt"), {"fmt": "%.1f"}),
    ],
)
def test_wavi_exports(tmp_path, names, style):
    levels, events = np.zeros((19, 500)), np.zeros((1, 500))
    levels[12, 25:50], levels[12, 50:75], events[0, [100, 250]] = 1, 2, (1, 2)
    for name, values in zip(names, (WAVI, levels, events), strict=True):
        np.savetxt(tmp_path / name, values.T, **style)
    rec = read(tmp_path / names[0])
    np.testing.assert_array_equal(rec.data(), WAVI)
    assert (rec.sfreq, rec.channels[0], rec.channels[-1]) == (250, "Fp1", "Pz")
    assert rows(rec) == [
        (0.1, 0.2, "artifact", "T3"),
        (0.2, 0.1, "severe artifact", "T3"),
        (0.4, 0, "standard", ""),
        (1, 0, "oddball", ""),
    ]


def test_wavi_files_that_do_not_fit(tmp_path):
    np.savetxt(tmp_path / "x.eeg", WAVI.T)
    np.savetxt(tmp_path / "x.art", np.zeros((499, 19)))
    with pytest.raises(ef.FileError, match="500 rows"):
        read(tmp_path / "x.eeg")
    (tmp_path / "y.eeg").write_bytes(WAVI.astype("<i2").tobytes())
    with pytest.raises(ef.FileError, match="vhdr"):
        read(tmp_path / "y.eeg")
