"""What the package's source says of a class or a function, as Markdown."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

_BAR = r"\|"


class Field(NamedTuple):
    annotation: str
    default: str  # as written, and empty if there is none
    meaning: str


def parsed(thing: Any) -> tuple[Any, list[str]]:
    """The definition, and the lines that its line numbers refer to."""
    text = textwrap.dedent(inspect.getsource(thing))
    return ast.parse(text).body[0], text.splitlines()


def own_fields(kind: type) -> dict[str, Field]:
    """The fields that a class declares, each with the `#:` comment above or the string below."""
    tree, lines = parsed(kind)
    found = {}
    for node, after in zip(tree.body, [*tree.body[1:], None], strict=True):
        name = ast.unparse(node.target) if isinstance(node, ast.AnnAssign) else "_"
        if name.startswith("_"):
            continue
        above = (line.strip() for line in reversed(lines[: node.lineno - 1]))
        comment = [line[2:] for line in takewhile(lambda line: line.startswith("#:"), above)]
        below = ast.literal_eval(after.value) if isinstance(after, ast.Expr) else ""
        meaning = " ".join(" ".join([*reversed(comment), below]).split())
        found[name] = Field(code(node.annotation), code(node.value) if node.value else "", meaning)
    return found


def all_fields(kind: type) -> dict[str, Field]:
    """With those that it inherits from the package's other classes."""
    ours = [base for base in reversed(kind.__mro__) if base.__module__.startswith("jaxclsim")]
    return {name: field for base in ours for name, field in own_fields(base).items()}


def unions(module: Any) -> dict[str, str]:
    """The module's aliases of the form `Name = A | B`."""
    return {
        code(node.targets[0]): code(node.value)
        for node in ast.parse(inspect.getsource(module)).body
        if isinstance(node, ast.Assign) and isinstance(getattr(node.value, "op", None), ast.BitOr)
    }


def code(node: ast.AST) -> str:
    return ast.unparse(node).replace("'", '"')


def prose(thing: Any) -> str:
    """The docstring, with each section such as `Args:` as a table."""
    text, *sections = re.split(r"\n\n(Args|Attributes):\n", inspect.getdoc(thing) or "")
    parts = [text]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        entries, _, rest = body.partition("\n\n")
        rows = re.findall(r"^ {4}(\S+): (.*(?:\n {8}.*)*)", entries, re.MULTILINE)
        head = "Argument" if title == "Args" else "Attribute"
        parts += [table([head, "Meaning"], [(f"`{name}`", said) for name, said in rows]), rest]
    return paragraphs(parts)


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return f"| {' | '.join(' '.join(cell.split()).replace('|', _BAR) for cell in cells)} |"

    return "\n".join([line(head), "|---" * len(head) + "|", *map(line, rows)])


def paragraphs(parts: Iterable[str]) -> str:
    return "\n\n".join(part for part in parts if part)
