"""A MkDocs hook that writes a page for each measure, and the API reference, from the code itself."""

import html
import inspect
import re
from pathlib import Path

import attrs
from mkdocs.structure.files import File

import eegframe as ef
from eegframe.studies.names import built_in

MEASURES = built_in(ef.Measure)


def on_config(config):
    config.nav += [{"Each measure": [f"measure/{name}.md" for name in MEASURES]}, "api.md"]


def on_files(files, config):
    pages = {f"measure/{name}.md": measure_page(name, cls) for name, cls in MEASURES.items()} | {"api.md": api_page()}
    for path, content in pages.items():
        files.append(File.generated(config, path, content=content))


def prose(thing):
    return html.escape(inspect.getdoc(thing) or "", quote=False).replace("*", "\\*").replace("\n", "  \n")


def table(heading, rows):
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join("| " + " | ".join(str(cell).replace("|", "&#124;") for cell in line) + " |" for line in lines)


def measure_page(name, cls):
    overview = Path(__file__).with_name("measures.md").read_text(encoding="utf-8")
    remarks = [item for item in re.findall(r"(?m)^- .*(?:\n  .*)*", overview) if f"`{name}`" in item]
    (row,) = (line for line in overview.splitlines() if line.startswith(f"| `{name}` |"))
    source, checks = row.strip("| ").split(" | ")[-2:]
    outputs = {key: ef.Output(value) if isinstance(value, str) else value for key, value in cls.outputs.items()}
    variables = [(f"`{key}`", output.unit, html.escape(output.about)) for key, output in outputs.items()]
    settings = [
        (f"`{field.alias}`", "required" if field.default is attrs.NOTHING else f"`{field.default!r}`")
        for field in attrs.fields(cls)
    ]
    parts = [f"# {name}", prose(cls), table(["Variable", "Unit", "Definition"], variables)]
    inherited = [prose(base).partition("  \n  \n")[2] for base in cls.__mro__[1:] if issubclass(base, ef.Measure)]
    parts += [
        table(["Setting", "Default"], settings),
        *inherited,
        f"**Method.** {source}",
        f"**Checked against.** {checks}",
    ]
    return "\n\n".join([*parts, *remarks, "See also [the shared rules](../measures.md) and [Luna](../luna.md)."])


def entry(name, thing, level):
    parameters = inspect.signature(thing).parameters.values() if callable(thing) else ()
    call = ", ".join(str(p.replace(annotation=p.empty)) for p in parameters if p.name != "self")
    return [f"{'#' * level} {name}", f"`{name}({call})`" if callable(thing) else "", prose(thing)]


def api_page():
    parts = ["# API reference"]
    for prefix, module in (("", ef), ("stats.", ef.stats), ("simulate.", ef.simulate)):
        for name in module.__all__:
            if not callable(thing := getattr(module, name)) or name in MEASURES:
                continue
            if inspect.isclass(thing) and issubclass(thing, Exception):
                parts += [f"## {name}", prose(thing)]
                continue
            parts += entry(prefix + name, thing, 2)
            for key in vars(thing) if inspect.isclass(thing) else ():
                member = getattr(thing, key, None)
                if key[0] != "_" and (inspect.isroutine(member) or isinstance(member, property)):
                    parts += entry(f"{name}.{key}", member, 3)
    return "\n\n".join(parts)
