"""Settings of the two genetic algorithms. Sizes are static; rates and tolerances are traced."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Float

from jaxclsim.errors import InputError
from jaxclsim.model.arrays import as_float, check_count, checked_pytree, is_traced
from jaxclsim.model.solution import OPTIMAL_GAP

MAX_POPULATION = 100_000
MAX_NODES = 100_000


@checked_pytree("population", "generations", "nodes", "slots")
@dataclass(frozen=True, kw_only=True)
class GA:
    """The tuned solver: a relaxation with branching, evolution on slots, and a polish.

    It stops once the proved gap is at most `stop_gap`, or the search has stalled; with None it
    runs every generation. `nodes` caps the relaxations solved, and 0 leaves evolution on its own.
    `slots` is how many assets an individual can hold, by default derived from the bounds.

    `objective(weights)` replaces the expected return, and every element of `constraint(weights)`
    must be at least 0. Both are differentiable JAX functions. Wrap one in `jax.tree_util.Partial`
    with its data, and new data needs no new compilation.
    """

    population: int = 100
    generations: int = 300
    stop_gap: float | None = OPTIMAL_GAP
    nodes: int = 512
    slots: int | None = None
    objective: Callable[[Float[Array, " assets"]], Float[Array, ""]] | None = None
    constraint: Callable[[Float[Array, " assets"]], Float[Array, "..."]] | None = None

    def __post_init__(self) -> None:
        _check_sizes(self)
        if check_count("nodes", self.nodes, 0) > MAX_NODES:
            raise InputError(f"nodes is {self.nodes:,}, and can be {MAX_NODES:,} at most.")
        if self.slots is not None:
            check_count("slots", self.slots, 1)
        if self.stop_gap is not None:
            _check_number(self, "stop_gap", np.inf)
        for name in ("objective", "constraint"):
            function = getattr(self, name)
            if function is not None and not callable(function):
                raise InputError(f"{name} must be a function of the weights, not {function!r}.")
            if function is not None and not isinstance(function, Partial):
                object.__setattr__(self, name, Partial(function))


@checked_pytree("population", "generations")
@dataclass(frozen=True, kw_only=True)
class PaperGA:
    """The algorithm of section 4.2. The paper's m is `spread_index` and its F is `decay`."""

    population: int = 100
    generations: int = 300
    crossover_rate: float = 1.0
    mutation_rate: float = 0.0003
    spread_index: float = 2.0
    decay: float = 2.0
    penalty: float = 0.6

    def __post_init__(self) -> None:
        _check_sizes(self)
        for name in ("crossover_rate", "mutation_rate"):
            _check_number(self, name, 1)
        for name in ("spread_index", "decay", "penalty"):
            _check_number(self, name, np.inf)


def _check_sizes(solver: GA | PaperGA) -> None:
    check_count("generations", solver.generations, 0)
    if check_count("population", solver.population, 2) > MAX_POPULATION:
        raise InputError(f"population is {solver.population:,}; the limit is {MAX_POPULATION:,}.")


def _check_number(solver: Any, name: str, most: float) -> None:
    value = as_float(name, getattr(solver, name))
    if np.ndim(value) or not (is_traced(value) or (np.isfinite(value) and 0 <= value <= most)):
        limits = f"from 0 to {most:g}" if most < np.inf else "of at least 0"
        raise InputError(f"{name} must be a number {limits}, not {value}.")
    object.__setattr__(solver, name, value)
