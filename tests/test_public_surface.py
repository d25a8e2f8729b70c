"""`python -m tests.test_public_surface` records the present surface."""

import inspect
from pathlib import Path

import typer

import eegframe as ef
from eegframe.cli.main import app

RECORD = Path(__file__).with_name("public_surface.txt")


def signature(name, thing):
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return name
    parameters = [p.replace(annotation=p.empty, default=p.empty) for p in inspect.signature(thing).parameters.values()]
    return f"{name}{inspect.Signature(parameters)}"


def surface():
    for module in (ef, ef.stats, ef.simulate):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            yield signature(path, thing)
            if inspect.isclass(thing):
                yield from (
                    signature(f"{path}.{key}", getattr(thing, key)) for key in sorted(vars(thing)) if key[0] != "_"
                )
    for name, command in typer.main.get_command(app).commands.items():
        yield " ".join(["eegframe", name, *(option for parameter in command.params for option in parameter.opts)])


def test_the_surface_is_the_recorded_one():
    assert list(surface()) == RECORD.read_text().splitlines()


if __name__ == "__main__":
    RECORD.write_text("\n".join(surface()) + "\n")
