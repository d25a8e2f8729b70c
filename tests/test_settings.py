"""Checks are remembered by class, and must still see every value."""

import attrs
import pytest

import eegframe as ef
from eegframe.settings import Positive, Settings, describe


@attrs.frozen
class Options(Settings):
    count: int = 1
    flag: bool = True
    length: Positive = 2


def test_a_value_that_merely_equals_the_default_is_checked():
    assert repr(Options(count=1.0)) == "Options(count=1, flag=True, length=2.0)"
    for wrong in ({"count": True}, {"flag": 1}):
        with pytest.raises(ef.SettingsError, match="must be"):
            Options(**wrong)


def test_an_unsound_default_is_refused():
    @attrs.frozen
    class Unsound(Settings):
        length: Positive = 0.0

    with pytest.raises(ef.SettingsError, match="above 0"):
        Unsound()


def test_a_wrong_call_is_refused_every_time():
    Options(1, flag=False)
    for _ in range(2):
        with pytest.raises(ef.SettingsError, match="multiple values"):
            Options(1, True, flag=False)
        with pytest.raises(ef.SettingsError, match="no setting 'flags'"):
            Options(flags=False)


def test_descriptions_keep_the_types_of_equal_values():
    assert repr(describe({"a": (1, 1.0, True, None)})) == "{'a': [1, 1.0, True, None]}"
