"""docs/reference/functions.md: every public name, from its signature and its docstring."""

import ast
import inspect
import re
from collections.abc import Iterator
from enum import Enum
from typing import Any

import jaxclsim as jc
from jaxclsim import sklearn
from scripts.reference.source import code, own_fields, paragraphs, parsed, prose, table, unions

_INTRODUCTION = """\
# Functions and classes

This page lists every public name, after `import jaxclsim as jc`.
[The Python API](api.md) gives an overview. An
annotation such as `Float[Array, "periods assets"]` names an array's axes. The studies return a
[`Result`](results.md#in-python)."""

# A name goes under the first title whose modules hold it.
_TITLES = {
    "Studies": ("jaxclsim.api", "jaxclsim.market", "jaxclsim.study", "jaxclsim.report"),
    "Fuzzy numbers and grey degrees": ("jaxclsim.model.fuzzy", "jaxclsim.model.grey"),
    "Problems and solutions": ("jaxclsim.model", "jaxclsim.errors"),
    "Solving": ("jaxclsim",),
}
# The fields that these inherit are config keys too, and are described with those.
_KEYS = {"Investor": "investors", "GA": "solverga", "PaperGA": "solverpaper"}


def page() -> str:
    left = [name for name in jc.__all__ if name != "operators"]
    parts = [_INTRODUCTION]
    for title, modules in _TITLES.items():
        names = [name for name in left if getattr(jc, name).__module__.startswith(modules)]
        left = [name for name in left if name not in names]
        parts += [f"## {title}", *_entries(jc, "jc", names)]
    parts += ["## Operators", prose(jc.operators)]
    parts += _entries(jc.operators, "jc.operators", jc.operators.__all__)
    parts += ["## The estimator", *_entries(sklearn, "jaxclsim.sklearn", sklearn.__all__)]
    return paragraphs(parts)


def _entries(module: Any, prefix: str, names: list[str]) -> Iterator[str]:
    for name in sorted(names, key=str.lower):
        thing = inspect.unwrap(getattr(module, name))
        yield f"### `{name}`"
        if inspect.isclass(thing):
            yield from _class(thing, f"{prefix}.{name}")
        else:
            yield from (_signature(thing, f"{prefix}.{name}"), prose(thing))


def _class(kind: type, name: str) -> Iterator[str]:
    fields = {} if kind.__name__ in _KEYS else own_fields(kind)
    lines = [
        f"    {key}: {each.annotation}{' = ' * bool(each.default)}{each.default}"
        for key, each in fields.items()
    ]
    if lines:
        yield "\n".join(["```python", f"class {name}:", *lines, "```"])
    yield prose(kind)
    if kind.__name__ in _KEYS:
        yield f"It takes [these settings](settings.md#{_KEYS[kind.__name__]}) as keywords."
    if issubclass(kind, Enum):
        members = [(f"`{each.name}`", str(each.value), each.explanation) for each in kind]
        yield table(["Member", "Value", "Explanation"], members)
    if described := [(f"`{key}`", each.meaning) for key, each in fields.items() if each.meaning]:
        yield table(["Field", "Meaning"], described)
    for node in parsed(kind)[0].body:
        if isinstance(node, ast.FunctionDef) and not node.name.startswith("_"):
            member, label = getattr(kind, node.name), f"{kind.__name__}.{node.name}"
            if isinstance(member, property):
                yield f"```python\n{label}: {code(node.returns)}\n```"
            else:
                yield _signature(member, label)
            yield prose(member)


def _signature(function: Any, name: str) -> str:
    """As it is written, with the module's aliases and constants spelled out."""
    node, values = parsed(function)[0], inspect.signature(function).parameters
    aliases = unions(inspect.getmodule(function))

    def shown(argument: ast.arg, default: ast.expr | None = None) -> str:
        text = re.sub(r"\w+", lambda word: aliases.get(word[0], word[0]), code(argument))
        if isinstance(default, ast.Name | ast.Attribute):
            value = values[argument.arg].default
            default = ast.Constant(value) if isinstance(value, int | float | str) else default
        return text + (f" = {code(default)}" if default else "")

    given = node.args
    defaults = [None] * (len(given.args) - len(given.defaults)) + given.defaults
    parts = [each for each in map(shown, given.args, defaults) if each != "self"]
    parts += [f"*{code(given.vararg)}"] if given.vararg else ["*"] * bool(given.kwonlyargs)
    parts += map(shown, given.kwonlyargs, given.kw_defaults)
    parts += [f"**{code(given.kwarg)}"] if given.kwarg else []
    end = f") -> {code(node.returns)}"
    text = f"{name}({', '.join(parts)}{end}"
    if len(text) > 80:
        text = "\n".join([f"{name}(", *(f"    {part}," for part in parts), end])
    return f"```python\n{text}\n```"
