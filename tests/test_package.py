import configparser
import subprocess
import sys
from pathlib import Path

import attrs
import pytest

import eegframe as ef


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip()


def test_import_and_help_load_no_numerical_library():
    code = "import sys, eegframe.cli.main; print({'numpy', 'scipy', 'pandas', 'mne', 'numba'} & set(sys.modules))"
    assert python(code) == "set()"


def test_import_changes_no_global_state():
    state = "(list(warnings.filters), dict(os.environ), list(logging.root.handlers), sys.excepthook)"
    assert python(f"import warnings, os, logging, sys; a = {state}; import eegframe; print(a == {state})") == "True"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ef.Coherence(segmnet=2), "Did you mean 'segment'"),
        (lambda: ef.Coherence(segment=-1), "segment must be a number above 0"),
        (lambda: ef.Coherence(segment=float("nan")), "segment must be"),
        (lambda: ef.Coherence(overlap=1), "from 0 to below 1"),
        (lambda: ef.Coherence(window="han"), "'hann' or 'tukey'"),
        (lambda: ef.Coherence(spectrum="no"), "true or false"),
        (lambda: ef.Coherence(bands={"alpha": (12, 8)}), "alpha"),
        (lambda: ef.Coherence(bands="slep"), "Did you mean 'sleep'"),
        (lambda: ef.Coherence(channels=[]), "at least one"),
        (lambda: ef.Coherence(channels=["C3"], pairs=[("C3", "C4")]), "Leave out channels"),
        (lambda: ef.WPLI(surrogates=2.5), "whole number"),
        (lambda: ef.Epoching(30, reject=[ef.MaxAmplitude]), "instance of Rejection"),
        (lambda: ef.BandPass(35, 0.3), "BandStop"),
        (lambda: ef.BandStop(48), "missing"),
    ],
)
def test_settings_are_checked_when_made(make, message):
    with pytest.raises(ef.SettingsError, match=message):
        make()


def test_settings_are_frozen_plain_values():
    assert ef.Epoching(30, include="N2") == ef.Epoching(30.0, include=["N2"])
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        ef.Epoching(30).length = 20


def test_forgotten_decorator_is_named():
    class Plain(ef.ChannelMeasure):
        scale: float = 1

    with pytest.raises(ef.SettingsError, match=r"@attrs\.frozen"):
        Plain(scale=2)


def test_every_file_of_the_package_goes_into_a_wheel():
    root, config = Path(ef.__file__).parent, configparser.ConfigParser()
    config.read(Path(__file__).parents[1] / "setup.cfg")
    patterns = ["*.py", *config["options.package_data"]["*"].split(", ")]
    packed = {path for init in root.rglob("__init__.py") for pattern in patterns for path in init.parent.glob(pattern)}
    assert {path for path in root.rglob("*.*") if "__pycache__" not in path.parts} == packed
