"""The base of every settings class. Type annotations are the only rules: they are checked when an object is made."""

import functools
import inspect
import math
import numbers
import os
import types
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self, Union

import attrs

from eegframe.errors import SettingsError, suggestion

_LONGEST_DEFAULT = 40  # characters in a signature
_PLAIN = frozenset({str, int, float, bool, types.NoneType})


@attrs.frozen(repr=False)
class Limit:
    """A condition on a value, for use in `Annotated`."""

    holds: Callable[[Any], bool]
    wording: str

    def __repr__(self) -> str:
        return repr(self.wording)


Positive = Annotated[float, Limit(lambda x: x > 0, "above 0")]
NonNegative = Annotated[float, Limit(lambda x: x >= 0, "of 0 or more")]
Fraction = Annotated[float, Limit(lambda x: 0 <= x < 1, "from 0 to below 1")]
Count = Annotated[int, Limit(lambda x: x >= 0, "of 0 or more")]
AtLeastOne = Annotated[int, Limit(lambda x: x >= 1, "of 1 or more")]
AtLeastTwo = Annotated[int, Limit(lambda x: x >= 2, "of 2 or more")]
Range = Annotated[tuple[float, float], Limit(lambda x: 0 <= x[0] < x[1], "with 0 <= low < high")]
NotEmpty = Limit(lambda x: len(x) > 0, "(at least one)")
Names = Annotated[Sequence[str], NotEmpty]


@attrs.frozen
class Settings:
    """A frozen set of keywords. Subclasses are declared with `@attrs.frozen`."""

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}

    def __new__(cls, *args: Any, **keywords: Any) -> Self:
        if args or keywords:  # pickle and copy pass nothing
            _check_call(cls, len(args), tuple(keywords))  # type: ignore[arg-type]
        return super().__new__(cls)

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        if "__init__" in vars(cls):
            vars(cls)["__init__"].__signature__ = _readable_signature(cls)

    def __attrs_post_init__(self) -> None:
        for name, hint, title, sound_default in _rules(type(self)):  # type: ignore[arg-type]
            value = getattr(self, name)
            if value is not sound_default:
                object.__setattr__(self, name, checked(value, hint, title))
        self.validate()

    def validate(self) -> None:
        """Override to refuse a combination of settings, by raising `SettingsError`."""

    @classmethod
    def preset(cls, name: str, **changes: Any) -> Self:
        """Make one of the class's named sets of settings. A study file says `preset = "name"`.

        Args:
            name: A key of the class's `presets`.
            **changes: Settings that replace the preset's.

        Returns:
            The settings object.
        """
        if not isinstance(name, str) or name not in cls.presets:
            raise SettingsError(f"{cls.__name__} has no preset {name!r}. {suggestion(name, cls.presets)}")
        return cls.from_keywords({**cls.presets[name], **changes})

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        """Do what `cls(**keywords)` does, for keywords that come from a file.

        Args:
            keywords: The settings by name.

        Returns:
            The settings object.
        """
        _check_call(cls, 0, tuple(keywords))  # type: ignore[arg-type]
        return cls(**keywords)


class _Abridged(str):
    """Stands in a signature for a default that would print at length."""

    def __repr__(self) -> str:
        return str(self)


def _readable_signature(cls: type[Settings]) -> inspect.Signature:
    """What `help` shows: keywords and defaults. The annotations hold the rules, and would fill a screen."""
    fields = {field.alias: field for field in attrs.fields(cls)}
    parameters = []
    for name, parameter in inspect.signature(cls.__init__).parameters.items():
        default = parameter.default
        if default is attrs.NOTHING:  # a factory makes it
            default = _Abridged("{}" if getattr(fields[name].default, "factory", None) is dict else "...")
        elif default is not parameter.empty and len(repr(default)) > _LONGEST_DEFAULT:
            default = _Abridged(f"{type(default).__name__}(...)")
        parameters.append(parameter.replace(annotation=parameter.empty, default=default))
    return inspect.Signature(parameters)


class _Rule(NamedTuple):
    """How one field is checked. `title` names it in errors, and a value that is `sound_default` needs no check."""

    name: str
    hint: Any
    title: str
    sound_default: Any


@functools.lru_cache(maxsize=512)
def _rules(cls: type[Settings]) -> tuple[_Rule, ...]:
    """The rules of a class's fields. Those with a converter check themselves."""
    rules = []
    for field in attrs.fields(cls):
        if field.converter is None:
            hint = type_hints(cls).get(field.name, Any)
            sound_default = field.default if _is_sound(field.default, hint) else object()
            rules.append(_Rule(field.name, hint, f"{cls.__name__}: {field.alias}", sound_default))
    return tuple(rules)


def _is_sound(default: Any, hint: Any) -> bool:
    """Whether a default is None, or a plain value that its check leaves as it is."""
    if not isinstance(default, str | int | float | tuple):
        return default is None
    try:
        return _coerce(default, hint) is default
    except _MismatchError:
        return False


@functools.lru_cache(maxsize=512)  # only a call that passes is remembered
def _check_call(cls: type[Settings], positional: int, names: tuple[str, ...]) -> None:
    """Turn a forgotten decorator or a misspelt keyword into an error that says what to do."""
    if "__attrs_attrs__" not in vars(cls) and set(inspect.get_annotations(cls)) - {"outputs", "presets"}:
        raise SettingsError(f"{cls.__name__} declares settings but is not decorated. Put @attrs.frozen above it.")
    known = [field.alias for field in attrs.fields(cls) if field.init]
    for name in names:
        if name not in known:
            raise SettingsError(f"{cls.__name__} has no setting {name!r}. {suggestion(name, known)}")
    try:
        inspect.signature(cls.__init__).bind(None, *range(positional), **dict.fromkeys(names))
    except TypeError as error:
        raise SettingsError(f"{cls.__name__}: {error}. Its settings are: {', '.join(known)}.") from None


def type_hints(cls: type) -> dict[str, Any]:
    """The annotations of a class; none if they name something that is imported only for type checking."""
    return _type_hints(cls)


@functools.lru_cache(maxsize=512)
def _type_hints(cls: type) -> dict[str, Any]:
    try:
        return typing.get_type_hints(cls, include_extras=True)
    except NameError:
        return {}


class _MismatchError(Exception):
    pass


def checked(value: Any, hint: Any, name: str) -> Any:
    """`value` in the plain form of its annotation (lists become tuples, say), or an error that names it."""
    try:
        return _coerce(value, hint)
    except _MismatchError:
        raise SettingsError(f"{name} must be {_wording(hint)}, not {value!r:.200}.") from None


def _require(condition: object) -> None:
    if not condition:
        raise _MismatchError


def _coerce(value: Any, hint: Any) -> Any:
    """The value in the annotation's form. It raises `_MismatchError`, which `checked` puts into words."""
    if type(hint) is type:  # a plain class, the commonest case
        return _coerce_single(value, hint)
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin is Annotated:
        value = _coerce(value, parts[0])
        _require(all(limit.holds(value) for limit in parts[1:] if isinstance(limit, Limit)))
    elif origin in (Union, types.UnionType):
        for option in parts:
            with suppress(_MismatchError):
                return _coerce(value, option)
        raise _MismatchError
    elif origin is Literal:
        _require(isinstance(value, str | int) and value in parts)
    elif origin in (Mapping, dict):
        _require(isinstance(value, Mapping))
        return {_coerce(key, parts[0]): _coerce(item, parts[1]) for key, item in value.items()}
    elif origin in (Sequence, tuple):
        return _coerce_items(value, parts, fixed=origin is tuple and parts[-1] is not Ellipsis)
    elif isinstance(hint, type):
        return _coerce_single(value, hint)
    return value


def _coerce_items(value: Any, parts: tuple, fixed: bool) -> tuple:
    if isinstance(value, set | frozenset):
        value = sorted(value)
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]
    _require(not fixed or len(items) == len(parts))
    return tuple(_coerce(item, parts[index if fixed else 0]) for index, item in enumerate(items))


def _coerce_single(value: Any, hint: type) -> Any:
    if hint in (int, float):
        _require(isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value))
        _require(hint is float or value == int(value))
        return hint(value)
    if hint is Path:
        _require(isinstance(value, str | os.PathLike))
        return Path(value)
    if issubclass(hint, Settings) and isinstance(value, Mapping):
        return hint.from_keywords(value)
    if hint in (str, bool, types.NoneType) or issubclass(hint, Settings):
        _require(isinstance(value, hint))
    return str(value) if hint is str else value


def _wording(hint: Any) -> str:
    """An annotation in the words of an error message."""
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin is Annotated:
        return " ".join([_wording(parts[0]), *(limit.wording for limit in parts[1:] if isinstance(limit, Limit))])
    if origin in (Union, types.UnionType):
        return " or ".join(_wording(option) for option in parts)
    if origin is Literal:
        return " or ".join(repr(option) for option in parts)
    if origin in (Mapping, dict):
        return f"a table whose values are {_wording(parts[1])}"
    if origin is tuple and parts[-1] is not Ellipsis:
        return f"({', '.join(_wording(part) for part in parts)})"
    if origin in (Sequence, tuple):
        return f"a list, each item {_wording(parts[0])}"
    words = {float: "a number", int: "a whole number", str: "text", bool: "true or false", types.NoneType: "None"}
    return words.get(hint) or f"an instance of {getattr(hint, '__name__', hint)}"


def equal(first: Any, second: Any) -> bool:
    """Whether two settings are surely the same. Arrays among them have no single answer, so then only identity is."""
    try:
        return bool(first == second)
    except ValueError:
        return first is second


def describe(value: Any) -> Any:
    """Settings as plain JSON values, spelled as in a study file. Paths are left out: they can name a patient."""
    kind = type(value)
    if kind in _PLAIN:
        return value
    if kind in (list, tuple):
        return [describe(item) for item in value]
    if kind is not dict and attrs.has(kind):
        fields = [field for field in attrs.fields(kind) if field.init]
        return {"use": kind.__name__} | {field.alias: describe(getattr(value, field.name)) for field in fields}
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, os.PathLike):
        return "<file>"
    if isinstance(value, str | int | float):
        return value
    if hasattr(value, "tolist"):
        return describe(value.tolist())
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    return getattr(value, "__qualname__", None) or repr(value)
