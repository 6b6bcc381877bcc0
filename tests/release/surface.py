"""Everything that a user's program can name, as JSON.

To pin a release, run this in its checkout: python -m tests.release.surface > surface.json
"""

import dataclasses
import inspect
import json
import typing

import typer
from pydantic import BaseModel

import refnet
from refnet.cli.commands import app
from refnet.report.figures import FIGURES
from refnet.store.outputs import OUTPUTS
from refnet.study.schema import TABLES
from refnet.study.settings import Settings


def parameters(function):
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else _plain(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _plain(value):
    return getattr(value, "__name__", None) or repr(value)


def members(kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return sorted({*fields, *(name for name in dir(kind) if not name.startswith("_"))})


def _choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in _choices(part)]


def _sections(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [section for part in typing.get_args(annotation) for section in _sections(part)]


def settings(section=Settings, prefix=""):
    found = {}
    for name, field in section.model_fields.items():
        inner = _sections(field.annotation)
        for each in inner:
            found |= settings(each, f"{prefix}{name}.")
        if not inner:
            default = "required" if field.is_required() else field.get_default()
            found[prefix + name] = {"default": default, "choices": _choices(field.annotation)}
    return found


def surface():
    public = {name: getattr(refnet, name) for name in refnet.__all__}
    classes = {name: each for name, each in public.items() if inspect.isclass(each)}
    commands = typer.main.get_command(app).commands
    found = {
        "names": sorted(public),
        "functions": {n: parameters(f) for n, f in public.items() if inspect.isfunction(f)},
        "constructors": {n: parameters(c) for n, c in classes.items() if n in ("Results", "Study")},
        "classes": {name: members(each) for name, each in classes.items()},
        "arguments": {
            name: [p.name for p in command.params if p.param_type_name == "argument"]
            for name, command in commands.items()
        },
        "flags": {
            name: [flag for p in command.params for flag in p.opts if flag.startswith("-")]
            for name, command in commands.items()
        },
        "settings": settings(),
        "study_columns": {
            name: {c.name: [c.required, c.default] for c in table.columns}
            for name, table in TABLES.items()
        },
        "result_columns": {name: [c.name for c in t.columns] for name, t in OUTPUTS.items()},
        "figures": sorted(FIGURES),
    }
    return json.loads(json.dumps(found, default=repr))


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
