"""What a compiled program asks of a GPU, read from its text: launches, waits and bytes."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

# These name or regroup arrays, and launch nothing.
BOOKKEEPING = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier"}

_COMPUTATION = re.compile(r"^(ENTRY )?%(\S+) \(.*\{$")
_INSTRUCTION = re.compile(r"^\s+(?:ROOT )?%(\S+) = (.*?) ([a-z][a-z\-]*)\(([^)]*)\)(.*)$")
_ARRAY = re.compile(r"\b(?:pred|[a-z]+(\d+))\[([\d,]*)\]")


class Instruction(NamedTuple):
    operation: str
    moved: int
    """The bytes of its operands and its result, which overstates a read of part of an array."""
    attributes: str


class Block(NamedTuple):
    """A program, or one turn of a loop. The counts include all turns of its fixed loops."""

    turns: int | None
    """None for a loop whose length depends on the data."""
    launches: int
    waits: int
    """How often the host must read a test from the device before it can go on."""
    moved: int
    loops: list["Block"]

    @property
    def steps(self) -> int:
        """The turns of the fixed loop that has the most launches."""
        fixed = [(each.turns * each.launches, each.turns) for each in self.loops if each.turns]
        return max(fixed, default=(0, 1))[1]

    def open_loops(self) -> Iterator["Block"]:
        """The loops, at any depth, whose length depends on the data."""
        for loop in self.loops:
            if loop.turns is None:
                yield loop
            yield from loop.open_loops()


def read(text: str) -> Block:
    """The whole program, from `compiled.as_text()`."""
    computations = _computations(text)

    def called(attribute: str, attributes: str, turns: int | None = 1) -> list[Block]:
        names = re.findall(rf"{attribute}=(%[\w.\-]+|\{{[^}}]*\}})", attributes)
        return [block(name, turns) for name in re.findall(r"%([\w.\-]+)", " ".join(names))]

    def block(name: str, turns: int | None) -> Block:
        launches, waits, moved, loops = 0, int(turns is None), 0, []
        for operation, size, attributes in computations[name]:
            if operation == "while":
                known = re.search(r'known_trip_count":\{"n":"(\d+)', attributes)
                (inner,) = called("body", attributes, int(known[1]) if known else None)
                loops.append(inner)
            elif operation in ("conditional", "call"):
                branches = called("(?:_computations?|to_apply)", attributes)
                inner = max(branches, key=lambda branch: branch.launches)
                waits += operation == "conditional"
                loops += inner.loops
            elif operation in BOOKKEEPING or operation.endswith("-done"):
                continue
            else:
                inner = Block(1, 1, 0, size, [])
            repeats = inner.turns or 0
            launches += repeats * inner.launches
            waits += repeats * inner.waits
            moved += repeats * inner.moved
        return Block(turns, launches, waits, moved, loops)

    return block("ENTRY", 1)


def _computations(text: str) -> dict[str, list[Instruction]]:
    computations: dict[str, list[Instruction]] = {}
    sizes: dict[str, int] = {}
    for line in text.splitlines():
        if header := _COMPUTATION.match(line):
            instructions = computations["ENTRY" if header[1] else header[2]] = []
        elif found := _INSTRUCTION.match(line):
            name, result, operation, operands, attributes = found.groups()
            sizes[name] = _bytes(result)
            inputs = sum(sizes.get(each, 0) for each in set(re.findall(r"%([\w.\-]+)", operands)))
            instructions.append(Instruction(operation, sizes[name] + inputs, attributes))
    return computations


def _bytes(shapes: str) -> int:
    return sum(
        int(bits or 8) // 8 * math.prod(int(size) for size in sizes.split(",") if size)
        for bits, sizes in _ARRAY.findall(shapes)
    )
