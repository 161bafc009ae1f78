import re
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import PartitionSpec

import jaxclsim as jc
from jaxclsim.solvers.batch import devices, many
from jaxclsim.solvers.batch.chunks import Chunks

KEY = jax.random.key(0)
FIELDS = ("returns", "expected_returns", "ideal", "min_clsim")
CURVED = {"measure": "path", "max_volatility": 0.01, "max_cvar": 0.02, "max_drawdown": 0.1}
CURVED |= {"min_effective_assets": 5}


@pytest.fixture(scope="module")
def scenarios(make):
    """Four different markets with their optima; the last wish is out of reach."""
    base = make()
    problems = [
        replace(base, returns=np.roll(base.returns, k, axis=0), ideal=base.ideal + (k == 3) / 10)
        for k in range(4)
    ]
    fields = {name: np.stack([getattr(each, name) for each in problems]) for name in FIELDS}

    def one(key, fields):
        return jc.solve(key, replace(base, **fields))

    return one, fields, [jc.solve_exact(each) for each in problems]


def sharded(one):
    mesh, runs = jax.sharding.Mesh(jax.devices(), ("runs",)), PartitionSpec("runs")
    return jax.shard_map(jax.vmap(one), mesh=mesh, in_specs=runs, out_specs=runs)


def nested(one):
    def run(*batch):
        found = jax.vmap(jax.vmap(one))(
            *jax.tree.map(lambda a: a.reshape(2, 2, *a.shape[1:]), batch)
        )
        return jax.tree.map(lambda leaf: leaf.reshape(4, *leaf.shape[2:]), found)

    return run


def scanned(one):
    return lambda *batch: jax.lax.scan(lambda _, each: (None, one(*each)), None, batch)[1]


@pytest.mark.parametrize(
    ("transform", "make_key", "dtype"),
    [
        (nested, jax.random.PRNGKey, "float64"),
        (scanned, jax.random.key, "float32"),
        (sharded, jax.random.key, "float32"),
    ],
)
def test_solve_composes_with_everything_traced(scenarios, transform, make_key, dtype):
    one, fields, optima = scenarios
    with jax.enable_x64(dtype == "float64"), jax.debug_nans(True):
        found = jax.jit(transform(one))(jax.random.split(make_key(0), 4), fields)
    assert found.weights.dtype == dtype
    assert list(found.status) == [each.status for each in optima] == [0, 0, 0, 2]
    expected = [each.objective for each in optima[:3]]
    assert list(found.objective[:3]) == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "solver"), [({}, jc.GA()), (CURVED, jc.GA()), (CURVED, jc.PaperGA())]
)
def test_nothing_is_promoted_silently_or_breaks_under_shard_map(make, settings, solver):
    problem = jax.tree.map(np.float32, make(**settings))
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        run = sharded(lambda key: jax.grad(lambda p: jc.solve(key, p, solver).objective)(problem))
        slopes = jax.eval_shape(run, jax.random.split(KEY, 1))
    assert slopes.returns.shape == (1, 120, 20)
    with jax.enable_x64():
        shapes = jax.eval_shape(jc.solve, KEY, problem, solver)
    assert {leaf.dtype for leaf in shapes} == {np.dtype("float32"), np.dtype("int32")}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "solver"),
    [({}, jc.GA()), (CURVED, jc.GA()), ({"measure": "downside"}, jc.PaperGA())],
)
def test_every_solver_lowers_for_cuda_without_callbacks_or_tf32(make, settings, solver):
    problem = make(**settings)
    chunks = Chunks(jax.random.split(KEY, 2), problem, {})
    batch = devices.sharded(devices.mesh(), many.program(jax.random.key_impl(KEY)))
    programs = [
        (batch, (np.ones(2, bool), *chunks.take(np.arange(2)), None, chunks.history, solver)),
        (jax.grad(lambda problem: jc.solve(KEY, problem, solver).objective), (problem,)),
    ]
    for function, arguments in programs:
        leaves, structure = jax.tree.flatten(arguments)

        def flat(*leaves, function=function, structure=structure):
            return jax.tree.leaves(function(*structure.unflatten(leaves)))

        text = jax.export.export(jax.jit(flat), platforms=["cuda"])(*leaves).mlir_module()
        products = re.findall(r"stablehlo\.dot_general.*", text)
        assert products and all("precision = [HIGHEST, HIGHEST]" in each for each in products)
        assert not re.search(r"custom_call @\w*callback", text)


def test_the_search_calls_no_lapack_which_can_deadlock_among_threads(make):
    problem = make(min_effective_assets=5, max_volatility=0.01)
    assert "lapack" not in jax.jit(jc.solve).lower(KEY, problem, jc.GA(generations=0)).as_text()


@pytest.mark.slow
def test_new_values_and_rates_need_no_new_compilation(make, compilations):
    for level, rate in ((0.7, 0.5), (0.8, 0.9)):
        problem = make(wish=(0, rate / 1e3, 0.002), min_clsim=level, min_assets=int(10 * rate))
        jc.solve(KEY, problem, jc.PaperGA(crossover_rate=rate, generations=2))
    assert compilations().count("jit(run)") == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda problem: (0, problem), "key must come from"),
        (lambda problem: (jax.random.split(KEY), problem), "use solve_many"),
        (lambda problem: (KEY, problem, "ga"), "solver must be"),
        (lambda problem: (KEY, jnp.zeros(3)), "problem must be"),
    ],
)
def test_wrong_arguments_are_named(make, arguments, message):
    with pytest.raises(jc.InputError, match=message):
        jc.solve(*arguments(make()))
