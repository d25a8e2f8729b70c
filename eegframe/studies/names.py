"""From the names in study files and on the command line to classes."""

import hashlib
import importlib
import sys
import types
from pathlib import Path

import cloudpickle

import eegframe
from eegframe.errors import SettingsError, suggestion
from eegframe.files import existing, reading, resolve
from eegframe.settings import Settings

_BASES = ("Measure", "Detector", "Step", "Rejection", "Analysis")


def is_base(cls: type) -> bool:
    return cls.__module__.startswith("eegframe.") and cls.__name__.endswith(_BASES)


def built_in(base: type[Settings]) -> dict[str, type[Settings]]:
    """The public classes of one kind, without the bases that are only there to be subclassed."""
    classes = {name: getattr(eegframe, name) for name in dir(eegframe) if name[0].isupper()}
    kinds = {name: cls for name, cls in classes.items() if isinstance(cls, type) and issubclass(cls, base)}
    return {name: cls for name, cls in kinds.items() if not is_base(cls)}


def find_class(name: object, base: type[Settings], folder: Path) -> type[Settings]:
    """`Coherence`, `my_measures.py:LineLength` or `package.module:Class`."""
    if not isinstance(name, str):
        raise SettingsError(f"`use` must name a class, not {name!r}.")
    location, colon, attribute = name.rpartition(":")
    if colon:
        module = _load_file(resolve(location, folder)) if location.endswith(".py") else _import(location)
        choices = {
            key: value for key, value in vars(module).items() if isinstance(value, type) and issubclass(value, base)
        }
    elif isinstance(quick := getattr(eegframe, name, None), type) and issubclass(quick, base):
        return quick  # without importing every other class
    else:
        choices = built_in(base)
    if attribute not in choices:
        kind = "class" if base is Settings else base.__name__.lower()
        raise SettingsError(f"There is no {kind} {name!r}. {suggestion(attribute, choices)}")
    return choices[attribute]


def _import(name: str) -> types.ModuleType:
    try:
        return importlib.import_module(name)
    except Exception as error:  # the user's code may raise anything
        raise SettingsError(
            f"Cannot import {name} ({error!r}). Install it, or give a file: 'file.py:Class'."
        ) from error


def _load_file(path: Path) -> types.ModuleType:
    """Run a user's file as a module whose classes travel to workers whole, so that workers need not see the file."""
    with reading(path):
        source = existing(path).read_bytes()
    name = f"_eegframe_user_{hashlib.sha256(source).hexdigest()[:16]}"
    if name in sys.modules:
        return sys.modules[name]
    module, before = types.ModuleType(name), set(sys.modules)
    module.__file__, sys.modules[name] = str(path), module
    sys.path.append(str(path.parent))  # for modules beside it, as when it is run as a script
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except Exception as error:  # the user's code may raise anything
        del sys.modules[name]
        raise SettingsError(f"{path.name} failed to load: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(str(path.parent))
    for loaded in (sys.modules[key] for key in set(sys.modules) - before):
        if Path(getattr(loaded, "__file__", None) or "/").parent == path.parent:
            cloudpickle.register_pickle_by_value(loaded)
    return module
