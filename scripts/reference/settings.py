"""docs/reference/settings.md: every key of the config, from the schema and the files in conf/."""

import json
from collections.abc import Collection, Iterator
from dataclasses import fields, is_dataclass
from importlib.resources import files
from typing import Any

from omegaconf import OmegaConf

from jaxclsim.cli.config.schema import Config
from jaxclsim.study import solver_section
from jaxclsim.study.settings import MODEL_KEYS, Investor
from scripts.reference.source import all_fields, own_fields, paragraphs, table

_INTRODUCTION = """\
# Settings

This page lists every key of the config, and [The command](command.md) shows how to set them.
Where a key takes a table or a series, give the command the path of a file. From
[Python](api.md#studies) you can also give a pandas object. A key with no default is not set
(`null`)."""


def page() -> str:
    parts = [_INTRODUCTION, "## Groups", _groups(), "## The run", _keys(Config, "")]
    for section in fields(Config):
        if section.name == "investors":
            parts += ["## `investors`", *_investors()]
        elif section.name == "solver":
            parts += ["## `solver`", *_solvers()]
        elif is_dataclass(kind := section.default_factory):
            summary = str(kind.__doc__).split("\n\n")[0]
            parts += [f"## `{section.name}`", summary, _keys(kind, f"{section.name}.")]
    return paragraphs(parts)


def _groups() -> str:
    folder = files("jaxclsim.conf")
    defaults: Any = OmegaConf.create(folder.joinpath("config.yaml").read_text("utf-8")).defaults
    rows = []
    for entry in (each for each in defaults if not isinstance(each, str)):
        [(group, default)] = entry.items()
        if folder.joinpath(group).is_dir():
            choices = {each.name.removesuffix(".yaml") for each in folder.joinpath(group).iterdir()}
            others = ", ".join(f"`{each}`" for each in sorted(choices - {default}))
            rows.append((f"`{group}`", _value(default), others))
    return table(["Group", "Default", "Other choices"], rows)


def _investors() -> Iterator[str]:
    yield "Each investor, as `investors.NAME`, has these keys, and can override any of `model`."
    yield _keys(Investor, "", without=MODEL_KEYS)
    rows = []
    for file in sorted(files("jaxclsim.conf").joinpath("investors").iterdir(), key=str):
        preset: Any = OmegaConf.to_container(OmegaConf.create(file.read_text("utf-8")))
        people = (f"`{name}: {_yaml(own)}`" for name, own in preset.items())
        rows.append((f"`{file.name.removesuffix('.yaml')}`", ", ".join(people)))
    yield table(["Preset", "Investors"], rows)


def _solvers() -> Iterator[str]:
    yield "`solver=exact` has only `time_limit`. [Solvers](solvers.md) explains all three."
    yield _keys(solver_section.Proof, "solver.")
    for name, kind in solver_section.PARAMETERS.items():
        if kind:
            yield from (f"### `solver={name}`", _keys(kind, "solver."))


def _keys(kind: Any, prefix: str, without: Collection[str] = ()) -> str:
    return table(["Key", "Default", "Meaning"], _rows(kind, without, prefix))


def _rows(kind: Any, without: Collection[str], prefix: str) -> Iterator[tuple[str, str, str]]:
    described, own = all_fields(kind), own_fields(kind)
    keys = [each for each in fields(kind) if each.name not in without]
    for key in sorted(keys, key=lambda each: each.name not in own):
        meaning = described[key.name].meaning
        if is_dataclass(key.default_factory) and kind is not Config:
            yield from _rows(key.default_factory, (), f"{prefix}{key.name}.")
        elif meaning:
            rules = getattr(key.type, "__metadata__", ())
            takes = "".join(f" *Takes {rule.wanted}.*" for rule in rules)
            yield f"`{prefix}{key.name}`", _value(key.default), meaning + takes
        elif not is_dataclass(key.default_factory) and key.name not in ("investors", "solver"):
            raise ValueError(f"{kind.__name__}.{key.name} needs a #: comment that says what it is.")


def _value(value: Any) -> str:
    return "" if value is None else f"`{_yaml(value)}`"


def _yaml(value: Any) -> str:
    return json.dumps(value).replace('"', "")
