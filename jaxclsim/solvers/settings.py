"""Settings of the two genetic algorithms. Sizes are static; rates and tolerances are traced."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Float, PRNGKeyArray

from jaxclsim.errors import InputError
from jaxclsim.model.arrays import as_float, checked_pytree, is_traced
from jaxclsim.model.problem import Problem
from jaxclsim.solvers import loops
from jaxclsim.solvers.arguments import as_keys, check_problem
from jaxclsim.solvers.genetic import paper
from jaxclsim.solvers.instance import prepare
from jaxclsim.solvers.parameters import GAParameters, PaperParameters, Parameters
from jaxclsim.solvers.reduction import Reduced, precision_of, reduce_problem


class _Traceable(Parameters):
    """A rate may be an array with one number, or a tracer, whose value cannot be checked."""

    def _check_number(self, name: str, most: float) -> None:
        value = as_float(name, getattr(self, name))
        if np.ndim(value) or not is_traced(value):
            object.__setattr__(self, name, value if np.ndim(value) else float(value))
            super()._check_number(name, most)
        object.__setattr__(self, name, value)


@checked_pytree("population", "generations", "nodes", "slots", "lanes")
@dataclass(frozen=True, kw_only=True)
class GA(GAParameters, _Traceable):
    """The tuned solver: branch and cut, then evolution for what that leaves open.

    It stops once the proved gap is at most `stop_gap`, or the search has stalled; with None it
    runs every generation. `nodes` sets the effort of branch and cut, and 0 leaves evolution on its
    own. `lanes` is how many problems of a batch advance together, by default chosen for the
    device. `slots` is accepted, and has no effect.

    `objective(weights)` replaces the expected return, and every element of `constraint(weights)`
    must be at least 0. Both are differentiable JAX functions. Wrap one in `jax.tree_util.Partial`
    with its data, and new data needs no new compilation.
    """

    objective: Callable[[Float[Array, " assets"]], Float[Array, ""]] | None = None
    constraint: Callable[[Float[Array, " assets"]], Float[Array, "..."]] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("objective", "constraint"):
            function = getattr(self, name)
            if function is not None and not callable(function):
                raise InputError(f"{name} must be a function of the weights, not {function!r}.")
            if function is not None and not isinstance(function, Partial):
                object.__setattr__(self, name, Partial(function))


@checked_pytree("population", "generations")
@dataclass(frozen=True, kw_only=True)
class PaperGA(PaperParameters, _Traceable):
    """The algorithm of section 4.2. The paper's m is `spread_index` and its F is `decay`.

    `solve` runs it whole. Its methods are pure functions, for a loop of your own under `jit`,
    `scan` and `vmap`. They share [a state](evolution.md#a-loop-of-your-own), whose `population` has
    a row for each individual and a gene from 0 to 1 for each asset.
    """

    def init(self, key: PRNGKeyArray, problem: Problem) -> paper.State:
        """Generation 0: random individuals and their fitness."""
        return _run(paper.init, self, _reduced(problem), as_keys("key", key, 0))

    def step(self, key: PRNGKeyArray, state: paper.State, problem: Problem) -> paper.State:
        """One generation: `roulette`, `sbx` and `mutate`, and then `tell`."""
        reduced = _reduced(problem)
        _check_genes("state.population", getattr(state, "population", state), self, problem)
        return _run(paper.step, self, reduced, as_keys("key", key, 0), state)

    def tell(
        self, children: Float[Array, "individuals assets"], state: paper.State, problem: Problem
    ) -> paper.State:
        """The next generation, from children that you have bred with genes from 0 to 1.

        They are decoded and judged, and the fittest parent takes the place of the least fit.
        """
        reduced = _reduced(problem)
        _check_genes("state.population", getattr(state, "population", state), self, problem)
        _check_genes("children", children, self, problem)
        genes = jnp.clip(jnp.asarray(children, state.population.dtype), 0, 1)
        return _run(paper.tell, self, reduced, genes, state)


def _reduced(problem: Problem) -> Reduced:
    check_problem(problem)
    return reduce_problem(problem, precision_of(problem))


def _check_genes(name: str, genes: Any, solver: PaperGA, problem: Problem) -> None:
    wanted, shape = (solver.population, np.size(problem.expected_returns)), np.shape(genes)
    if shape != wanted:
        raise InputError(
            f"{name} has shape {shape}, and needs {wanted}: a row for each individual and a "
            "column for each asset. For several runs at once, use jax.vmap."
        )


@partial(jax.jit, static_argnums=0)
def _run(function: Callable, solver: PaperGA, reduced: Reduced, *arguments: Any) -> paper.State:
    """A function of the paper's GA, with the problem made ready and the rates in its precision."""
    solver, reduced, arguments = loops.alike((solver, reduced, arguments))
    solver = jax.tree.map(lambda rate: jnp.asarray(rate, reduced.problem.max_weight.dtype), solver)
    return function(*arguments, prepare(reduced), solver)
