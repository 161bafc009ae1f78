"""The chosen solver, applied on the host to the wanted runs of a batch."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import jax
import numpy as np

from jaxclsim.model.arrays import namespace, rebuild
from jaxclsim.model.solution import Solution, Status, relative_gap, status_of
from jaxclsim.solvers.batch.checkpoint import Checkpoint
from jaxclsim.solvers.batch.chunks import ReducedChunks
from jaxclsim.solvers.batch.many import solve_chunks
from jaxclsim.solvers.reduction import in_precision
from jaxclsim.solvers.search import can_wait
from jaxclsim.solvers.settings import GA, PaperGA
from jaxclsim.study import solver_section
from jaxclsim.study.solving.batch import Batch, Mask, PerRun, Weights, select

METHODS = {"ga": GA, "paper": PaperGA, "exact": None}
KEY_TYPE = "threefry2x32"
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
    is_counted: bool = False  # whether `advance` hears of the runs

    def solve(self, batch: Batch) -> Solution:
        """In float64, whatever the precision of the search."""
        rows, found = np.flatnonzero(batch.wanted), batch.unsolved()
        advance = self.advance if self.is_counted else _ignore
        advance(batch.size - len(rows))
        if not len(rows):
            return found
        wanted = batch if len(rows) == batch.size else batch.take(rows)
        if self.method is None:
            part = self._exactly(wanted, advance)
        else:
            runs = in_precision(wanted.reduced, working_precision())
            chunks = ReducedChunks(keys_of(wanted.seeds), runs)
            part = solve_chunks(chunks, KEY_TYPE, self.method, advance, self.checkpoint)
        found = Solution(*map(np.array, found))
        for whole, values in zip(found, part, strict=True):
            whole[rows] = values
        if not self.prove:
            return found
        unproved = np.isin(found.status, [Status.FEASIBLE, Status.NOT_FOUND])
        exact = Search(None, False, self.time_limit, self.checkpoint).solve(batch.only(unproved))
        return select(unproved, _merged(batch, found, exact), found)

    @property
    def is_on_host(self) -> bool:
        """Whether HiGHS takes part, which no compiled program can call."""
        return self.method is None or self.prove

    @property
    def has_own_functions(self) -> bool:
        return any(getattr(self.method, name, None) is not None for name in _FUNCTIONS)

    @property
    def has_constraint(self) -> bool:
        return getattr(self.method, "constraint", None) is not None

    def admits(self, weights: Weights) -> Mask:
        """Whether each portfolio meets the user's constraint, if there is one."""
        xp = namespace(weights)
        if not self.has_constraint:
            return xp.ones(len(weights), bool)
        slack = xp.asarray(jax.vmap(self.method.constraint)(jax.numpy.asarray(weights)))  # type: ignore
        return (slack.reshape(len(weights), -1) >= 0).all(axis=1)

    def can_wait(self, batch: Batch) -> bool:
        return self.method is not None and can_wait(batch.problem, self.method)

    def without_evolution(self, batch: Batch) -> Self:
        """Where evolution only follows up on branch and cut."""
        waits = self.can_wait(batch)
        return replace(self, method=rebuild(self.method, generations=0)) if waits else self

    def counted(self) -> Self:
        return replace(self, is_counted=True)

    def unwatched(self) -> Self:
        return replace(self, advance=_ignore)

    def unproved(self) -> Self:
        return replace(self, prove=False)

    def engine(self) -> Self:
        """A search for many probes. What it finds feasible, this search finds feasible too."""
        return replace(self, method=self.method or GA(), prove=False)

    def without_objective(self) -> Self:
        """A search for the problem's own objective, which keeps a constraint of the user's."""
        method = rebuild(self.method, objective=None) if isinstance(self.method, GA) else GA()
        return replace(self, method=self.method and method, prove=False)

    def settings(self) -> dict[str, Any]:
        """The `solver` section of the config."""
        name = next(
            name for name, kind in METHODS.items() if isinstance(self.method, kind or type(None))
        )
        section: dict[str, Any] = {"name": name}
        if self.method is not None:
            keys = [each.name for each in fields(self.method) if each.name not in _FUNCTIONS]
            section |= {key: getattr(self.method, key) for key in keys}
            section["prove"] = self.prove
            own = [key for key in _FUNCTIONS if getattr(self.method, key, None) is not None]
            section |= dict.fromkeys(own, "a function of your own")
        return section | {"time_limit": self.time_limit}

    def _exactly(self, batch: Batch, advance: Callable[[int], None]) -> Solution:
        from jaxclsim.solvers.exact import optimum  # loads SciPy, which most runs never need

        kept = None if self.checkpoint is None else Checkpoint(self.checkpoint, self.time_limit)
        solutions = []
        for row in range(batch.size):
            run = batch.take(row).reduced
            solve = partial(optimum.solve_reduced, run, self.time_limit)
            solutions.append(solve() if kept is None else kept.fetch(run, solve))
            advance(1)
        return Solution(*map(np.stack, zip(*solutions, strict=True)))


def search_for(solver: str | GA | PaperGA | Mapping[str, Any]) -> Search:
    """From a solver's name, its settings object or the config's `solver` section."""
    if isinstance(solver, GA | PaperGA):
        return Search(solver)
    method, proof = solver_section.read(solver, METHODS)
    return Search(method, proof.prove, float(proof.time_limit))


def working_precision() -> Any:
    return np.float64 if jax.enable_x64.value else np.float32


def keys_of(seeds: Any) -> Any:
    """The same bits as `jax.random.PRNGKey(seed)`, without a call to the device for each."""
    return namespace(seeds).stack([0 * seeds, seeds], axis=1).astype("uint32")


@np.errstate(invalid="ignore")
def judged(batch: Batch, found: Solution, feasible: Mask, bound: PerRun) -> Solution:
    """Portfolios from one search, with the gap and status that another's bound gives them."""
    gap = relative_gap(found.objective, bound, batch.problem.expected_returns)
    gap = namespace(gap).where(feasible, gap, np.inf)
    return found._replace(bound=bound, gap=gap, status=status_of(feasible, gap, bound))


def _merged(batch: Batch, first: Solution, exact: Solution) -> Solution:
    """The better portfolio and the tighter bound: at its time limit HiGHS may have neither."""
    better = np.where(
        first.feasible,
        exact.feasible & ((exact.objective > first.objective) | (exact.status == Status.OPTIMAL)),
        exact.feasible | (exact.clsim > first.clsim),
    )
    best = select(better, exact, first)._replace(
        generations=first.generations, history=first.history
    )
    bound = np.minimum(first.bound, exact.bound)
    # Within its tolerance a portfolio can be feasible where none is exactly so.
    bound = np.where(best.feasible, np.maximum(bound, best.objective), bound)
    return judged(batch, best, best.feasible, bound)
