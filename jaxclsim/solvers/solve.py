"""Either solver as a JAX function of the key and the problem: posed, searched, then judged."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.tree_util import Partial
from jaxtyping import Array, Bool, PRNGKeyArray

from jaxclsim.errors import InputError
from jaxclsim.model.arrays import rebuild
from jaxclsim.model.checks import is_valid
from jaxclsim.model.grey import degree
from jaxclsim.model.problem import Problem
from jaxclsim.model.solution import Solution, Status, relative_gap, status_of
from jaxclsim.solvers import compiling, loops
from jaxclsim.solvers.arguments import as_keys, check_problem
from jaxclsim.solvers.batch.lanes import Runs
from jaxclsim.solvers.batch.mapping import of_one_run
from jaxclsim.solvers.gradients import pinned
from jaxclsim.solvers.instance import Instance, convex_limits, objective_of, prepare
from jaxclsim.solvers.judge import BROKEN_LIMIT, Result, choose
from jaxclsim.solvers.reduction import History, Reduced, precision_of, reduce_problem
from jaxclsim.solvers.search import Run, in_stages, search
from jaxclsim.solvers.settings import GA, PaperGA

DEFAULT_SOLVER = GA()


def solve(key: PRNGKeyArray, problem: Problem, solver: GA | PaperGA = DEFAULT_SOLVER) -> Solution:
    """The best portfolio that the solver finds. Works under jit, vmap, scan, shard_map and grad."""
    check_arguments(problem, solver)
    reduced = reduce_problem(problem, precision_of(problem))
    key, solver = as_keys("key", key, 0), compiled_form(solver)
    options = compiling.suited(compiling.options(), solver)
    launch = partial(compiling.jitted(run, options), key, reduced)
    if not compiling.is_outermost():
        return launch(solver, None)
    return in_stages(launch, reduced.problem, solver)


def run(
    key: PRNGKeyArray, reduced: Reduced, solver: GA | PaperGA, earlier: Solution | None = None
) -> Solution:
    key, reduced, solver = loops.alike((key, reduced, solver))
    instance, solver, valid = _posed(reduced, solver)
    frozen, settings = lax.stop_gradient((instance, solver))
    found = of_one_run(search)(Run(key, frozen, settings, valid, earlier))
    return _verdict(instance, valid, found)


def run_many(
    keys: PRNGKeyArray,
    runs: Reduced,
    history: History | None,
    solver: GA | PaperGA,
    real: Bool[Array, " runs"],
    earlier: Solution | None,
) -> Solution:
    """`vmap` of `run`, with a `history` that all share, if any, and no work on the padding.

    It spares the tracing of a lone run, with which `vmap` would begin.
    """
    own = 0 if history is None else None
    runs = runs if history is None else runs._replace(history=history)
    places: dict[str, Any] = dict.fromkeys(Instance._fields, 0)
    places |= {"history": own, "objective": None, "constraint": None}
    axes = Instance(**places)
    posed = jax.vmap(_posed, (Reduced(0, own, 0, 0), None), (axes, None, 0))  # type: ignore
    instance, solver, valid = posed(runs, solver)
    inputs = jax.tree.map(
        lambda axis, part: part if axis == 0 else jax.tree.map(lambda leaf: leaf[None], part),
        Run(0, axes, None, 0, 0),  # type: ignore[arg-type]
        Run(keys, instance, solver, valid & real, earlier),
        is_leaf=lambda axis: axis is None,
    )
    return jax.vmap(_verdict, (axes, 0, 0))(instance, valid, search(Runs(inputs, keys.shape)))


def compiled_form(solver: GA | PaperGA) -> GA | PaperGA:
    """The solver without the setting that has no effect, and so should cost no compilation."""
    return rebuild(solver, slots=None) if isinstance(solver, GA) else solver


def _posed(reduced: Reduced, solver: GA | PaperGA) -> tuple[Instance, Any, Bool[Array, ""]]:
    """The instance, the solver in its precision, and whether the problem is valid."""
    problem, history, target, counts = reduced
    sequences = jax.tree.leaves((history.assets, target, history.extremes.get("tracking_error")))
    valid = (
        is_valid(vars(problem), counts)
        & jnp.stack([jnp.isfinite(a).all() for a in sequences]).all()
    )
    # A bad value would send NaN into the gradients of everything that the batch shares, so the
    # run is swapped for a harmless one.
    blank = jax.tree.map(jnp.zeros_like, problem)
    problem = choose(valid, problem, rebuild(blank, max_weight=blank.max_weight + 1))
    history, target = jax.tree.map(lambda a: jnp.where(jnp.isfinite(a), a, 0), (history, target))
    instance, like = prepare(Reduced(problem, history, target, counts)), problem.max_weight
    if isinstance(solver, GA):
        objective, constraint = (
            f and _opened(f, like) for f in (solver.objective, solver.constraint)
        )
        instance = instance._replace(objective=objective, constraint=constraint)
        solver = rebuild(solver, objective=None, constraint=None)
    return instance, jax.tree.map(lambda leaf: jnp.asarray(leaf, like.dtype), solver), valid


def _opened(function: Callable[[Array], Any], weights: Array) -> Partial:
    """The user's function with all that it closes over as leaves, which a batch may vary."""
    traced = jax.make_jaxpr(lambda x: jnp.asarray(function(x), x.dtype))(weights)
    return Partial(partial(_evaluated, traced.jaxpr), [jnp.asarray(a) for a in traced.consts])


def _evaluated(jaxpr: Any, constants: list[Array], weights: Array) -> Array:
    return jax.core.eval_jaxpr(jaxpr, constants, weights)[0]


def _verdict(instance: Instance, valid: Bool[Array, ""], result: Result) -> Solution:
    """What the result proves, with the derivatives of the portfolio and its figures."""
    problem, (best, bound, generations, progress, tangents) = instance.problem, result
    feasible, whole = best.violation == 0, best.violation < BROKEN_LIMIT
    weights = pinned(instance, jnp.where(whole, best.weights, 0), tangents, feasible)
    readings = convex_limits(instance, weights)
    figures = jnp.stack(
        [
            jnp.sum(problem.expected_returns * weights),
            degree(readings, problem.closeness_weight),
            objective_of(instance, weights, readings),
        ]
    )
    # CLSIM is reported as it was judged, to the last bit, so that it meets its threshold.
    judged = lax.stop_gradient(figures).at[1].set(best.clsim)
    moving = judged + (figures - lax.stop_gradient(figures))
    figures = jnp.where(feasible, moving, jnp.where(whole, judged, 0))
    value, scores = lax.stop_gradient((figures[2], problem.expected_returns))
    bound = jnp.where(feasible, jnp.maximum(bound, value), bound)
    gap = jnp.where(feasible, relative_gap(value, bound, scores), jnp.inf)
    status = jnp.where(valid, status_of(feasible, gap, bound), int(Status.INVALID))
    return Solution._make((weights, *figures, bound, gap, generations, status, progress))


def check_arguments(problem: Problem, solver: GA | PaperGA) -> None:
    check_problem(problem)
    if not isinstance(solver, GA | PaperGA):
        raise InputError(
            f"solver must be jaxclsim.GA(...) or jaxclsim.PaperGA(...), not {solver!r}."
        )
