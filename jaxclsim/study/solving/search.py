"""The chosen solver, applied to a batch."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Float

from jaxclsim.model.solution import Solution, Status, relative_gap, status_of
from jaxclsim.solvers.batch.checkpoint import Checkpoint
from jaxclsim.solvers.batch.many import solve_many
from jaxclsim.solvers.settings import GA, PaperGA
from jaxclsim.study import solver_section
from jaxclsim.study.solving.batches import Batch

METHODS = {"ga": GA, "paper": PaperGA, "exact": None}
_FUNCTIONS = ("objective", "constraint")


def _ignore(runs: int) -> None:
    """Progress that nobody watches."""


@dataclass(frozen=True)
class Search:
    method: GA | PaperGA | None  # None is the exact solver
    prove: bool = False  # hand the runs that end without a proof to the exact solver
    time_limit: float = solver_section.Proof.time_limit
    checkpoint: Path | None = None
    advance: Callable[[int], None] = _ignore

    def solve(self, batch: Batch) -> Solution:
        if self.method is None:
            return self._exactly(batch)
        # The same bits as `jax.random.PRNGKey(seed)`, without a call to the device for each.
        keys: Any = np.stack([np.zeros_like(batch.seeds), batch.seeds], axis=1).astype(np.uint32)
        found = solve_many(
            keys,
            batch.problem,
            self.method,
            progress=self.advance,
            checkpoint=self.checkpoint,
            **batch.varied,
        )
        unproved = np.isin(found.status, [Status.FEASIBLE, Status.NOT_FOUND])
        if not (self.prove and unproved.any()):
            return found
        rest = batch.take(unproved)
        merged = _merge(rest, take(found, unproved), self.aside()._exactly(rest))
        return put(found, unproved, merged)

    @property
    def has_own_functions(self) -> bool:
        return any(getattr(self.method, name, None) is not None for name in _FUNCTIONS)

    def admits(self, weights: Float[np.ndarray, "runs assets"]) -> Bool[np.ndarray, " runs"]:
        """Whether each portfolio meets the user's constraint, if there is one."""
        constraint = getattr(self.method, "constraint", None)
        if constraint is None or not len(weights):
            return np.ones(len(weights), bool)
        slack = np.asarray(jax.vmap(constraint)(jax.numpy.asarray(weights)))
        return np.all(slack.reshape(len(weights), -1) >= 0, axis=1)

    def aside(self) -> "Search":
        """The same search, for extra work that the progress bar does not count."""
        return replace(self, advance=_ignore)

    def without_objective(self) -> "Search":
        """A search for the problem's own objective, which keeps a constraint of the user's."""
        method = replace(self.method, objective=None) if isinstance(self.method, GA) else GA()
        return replace(self.aside(), method=self.method and method, prove=False)

    def quick(self) -> "Search":
        """A search for many probes. What it finds feasible, this search finds feasible too."""
        return replace(self.aside(), method=self.method or GA(), prove=False)

    def settings(self) -> dict[str, Any]:
        """The `solver` section of the config."""
        name = next(
            name for name, kind in METHODS.items() if isinstance(self.method, kind or type(None))
        )
        section: dict[str, Any] = {"name": name}
        if self.method is not None:
            section |= {key: getattr(self.method, key) for key in _keys(type(self.method))}
            section["prove"] = self.prove
            own = [key for key in _FUNCTIONS if getattr(self.method, key, None) is not None]
            section |= dict.fromkeys(own, "a function of your own")
        return section | {"time_limit": self.time_limit}

    def _exactly(self, batch: Batch) -> Solution:
        from jaxclsim.solvers.exact.optimum import (
            solve_exact,  # loads SciPy, which most runs never need
        )

        kept = None if self.checkpoint is None else Checkpoint(self.checkpoint, batch.problem)
        solutions = []
        for row in range(len(batch)):
            solve = partial(solve_exact, batch.member(row), self.time_limit)
            inputs = (batch.take(row).fields, self.time_limit)
            solutions.append(solve() if kept is None else Solution(*kept.fetch(inputs, solve)))
            self.advance(1)
        return Solution(*map(np.stack, zip(*solutions, strict=True)))


def choose(solver: str | GA | PaperGA | Mapping[str, Any]) -> Search:
    """A search from a solver's name, its settings object or the config's `solver` section."""
    if isinstance(solver, GA | PaperGA):
        return Search(solver)
    method, proof = solver_section.read(solver, METHODS)
    return Search(method, proof.prove, float(proof.time_limit))


def take(solution: Solution, rows: Any) -> Solution:
    return Solution(*(values[rows] for values in solution))


def put(solution: Solution, rows: Any, part: Solution) -> Solution:
    """A copy of a batch's solution with some rows replaced."""
    merged = [old.astype(np.result_type(old, new)) for old, new in zip(solution, part, strict=True)]
    for values, new in zip(merged, part, strict=True):
        values[rows] = new
    return Solution(*merged)


def judged(batch: Batch, found: Solution, feasible: np.ndarray, bound: np.ndarray) -> Solution:
    """Portfolios from one search, with the gap and status that another's bound gives them."""
    each = zip(found.objective, bound, batch.fields["expected_returns"], feasible, strict=True)
    gap = np.array([relative_gap(*run) if known else np.inf for *run, known in each])
    return found._replace(bound=bound, gap=gap, status=status_of(feasible, gap, bound))


def _merge(batch: Batch, first: Solution, exact: Solution) -> Solution:
    """The better portfolio and the tighter bound: at its time limit HiGHS may have neither."""
    better = np.where(
        first.feasible,
        exact.feasible & ((exact.objective > first.objective) | (exact.status == Status.OPTIMAL)),
        exact.feasible | (exact.clsim > first.clsim),
    )
    best = put(first, better, take(exact, better))
    best = best._replace(generations=first.generations, history=first.history)
    bound = np.minimum(first.bound, exact.bound)
    # Within its tolerance a portfolio can be feasible where none is exactly so.
    bound = np.where(best.feasible, np.maximum(bound, best.objective), bound)
    return judged(batch, best, best.feasible, bound)


def _keys(kind: Any) -> list[str]:
    """The settings of a GA that a config file can hold."""
    return [each.name for each in fields(kind) if each.name not in _FUNCTIONS]
