"""The second pass, and the problems that rounding used to leave open."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxclsim as jc
from jaxclsim.solvers.branch_and_cut import tree as trees
from scripts.benchmarks.mixed import tight
from scripts.benchmarks.problems import proved
from scripts.benchmarks.quality import Case, false_claims

KEYS = jax.random.split(jax.random.key(0), 200)
ASSETS = 5


@pytest.fixture(scope="module")
def hard(market):
    return tight(market, len(KEYS))


def claims(batch, found, rows):
    problems = {row: batch.member(row) for row in rows}
    return [
        false_claims(Case(problem, jc.solve_exact(problem)), jc.Solution(*(a[row] for a in found)))
        for row, problem in problems.items()
    ]


def test_thresholds_just_inside_reach_are_proved(hard):
    found = jc.solve_many(KEYS, hard.problem, **hard.fields)
    assert found.feasible.all() and proved(found).mean() >= 0.99
    assert claims(hard, found, range(10)) == [[]] * 10


def test_the_second_pass_proves_what_the_first_leaves_wherever_it_stands(hard, monkeypatch):
    first = jc.solve_many(KEYS, hard.problem, jc.GA(nodes=4, generations=0), **hard.fields)
    (left,) = np.nonzero(~proved(first))
    # The second pass comes with the default number of nodes, which no small problem uses up.
    monkeypatch.setattr(jc.GA, "nodes", 3)
    solver = jc.GA(nodes=3, generations=0)
    both = jc.solve_many(KEYS, hard.problem, solver, **hard.fields)
    assert len(left) >= 5 and proved(both)[left].mean() > 0.5
    assert claims(hard, both, left[:10]) == [[]] * len(left[:10])

    fields = {name: values[left[::-1]] for name, values in hard.fields.items()}
    alone = jc.solve_many(KEYS[left[::-1]], hard.problem, solver, **fields)
    for few, every in zip(alone, both, strict=True):
        np.testing.assert_array_equal(few, every[left[::-1]])


def holdings_left(tree):
    """The sets of assets that a depth-first walk from the current node has still to visit."""
    found = []
    while not tree.is_exhausted:
        sides = [[fixed] if fixed else [-1, 1] for fixed in np.asarray(tree.fixed).tolist()]
        found += itertools.product(*sides)
        tree = backtrack(tree, -jnp.inf)
    return found


backtrack, descend = jax.jit(trees.backtrack), jax.jit(trees.descend)


@given(st.permutations(range(ASSETS)), st.lists(st.sampled_from([-1, 1]), min_size=1, max_size=5))
def test_handing_over_subtrees_loses_and_repeats_no_portfolio(order, choices):
    tree, parts = trees.root(ASSETS, jnp.float32(1)), []
    for asset, choice in zip(order, choices, strict=False):
        tree = descend(tree, trees.Branch(asset, jnp.full(tree.choice.size, choice), 0.0))
    for expected in range(min(len(choices), 2)):
        level = trees.first_open_level(tree, 0.0)
        parts += holdings_left(trees.subtree(tree, level))
        tree = trees.without(tree, level)
        assert level == expected
    assert sorted(parts + holdings_left(tree)) == list(itertools.product([-1, 1], repeat=ASSETS))
