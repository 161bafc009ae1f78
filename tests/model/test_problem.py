import jax
import numpy as np
import pytest

import jaxclsim as jc
from jaxclsim.model.solution import relative_gap


def problem(**changes):
    data = {"returns": np.zeros((5, 12)), "expected_returns": np.zeros(12), "ideal": np.zeros(5)}
    return jc.Problem(**data | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"min_weight": 0.2}, "min_assets of 10 at a min_weight of 0.2 needs 2"),
        ({"max_weight": 0.05}, "12 assets at a max_weight of 0.05 hold only 0.6"),
        ({"max_weight": 0.09, "max_assets": 10}, "hold only 0.9.*or max_assets"),
        ({"min_assets": 2, "min_weight": 0.4, "max_weight": 0.45}, "takes 3 assets.*need 1.2"),
        ({"min_assets": 13}, "only 12 assets"),
        ({"min_assets": 2.5}, "whole number"),
        ({"max_assets": 9}, "below min_assets of 10"),
        ({"min_weight": np.r_[0.5, np.full(11, 0.01)]}, "above max_weight 0.3 for asset 0"),
        ({"max_weight": np.r_[np.zeros(3), np.ones(9)]}, "only 9 assets have a max_weight"),
        ({"min_clsim": 75}, "min_clsim is 75"),
        ({"measure": "path"}, "min_clsim is required"),
        ({"ideal": np.zeros(4)}, r"ideal has shape \(4,\)"),
        ({"ideal": [0, 0, np.nan, 0, 0]}, r"ideal is nan at \[2\]"),
        ({"ideal": None}, "ideal must be a number"),
        ({"max_turnover": 0.5}, "without previous_weights"),
        ({"periods": 6}, "from 2 to 5"),
        ({"groups": np.ones((1, 12)), "group_min": 0.6, "group_max": 0.5}, "above group_max"),
        ({"returns": np.broadcast_to(0.0, (5, 20_001))}, "The limits are"),
    ],
)
def test_limits_that_clash_are_refused_with_the_numbers(changes, message):
    with pytest.raises(jc.InputError, match=message):
        problem(**changes)


def test_bounds_that_exactly_fill_the_budget_are_accepted():
    assert problem(min_weight=0.1, max_weight=0.1).min_clsim == 0.75


def test_a_zero_lower_bound_is_said_to_empty_the_count():
    with pytest.warns(UserWarning, match="empty limit"):
        problem(min_weight=0)


def test_jax_may_rebuild_a_problem_from_values_that_no_check_would_pass():
    slope = jax.grad(lambda each: -3 * each.min_clsim)(problem(min_assets=4, max_assets=6))
    assert (slope.min_clsim, slope.max_weight) == (-3, 0)
    assert (slope.min_assets, slope.max_assets, slope.measure) == (4, 6, "area")


def test_the_gap_keeps_its_sense_near_zero():
    assets = np.array([-1.0, 1.0])
    assert relative_gap(0.5, 0.55, assets) == pytest.approx(0.1)
    assert relative_gap(-0.55, -0.5, assets) == pytest.approx(0.1)
    assert relative_gap(-0.01, 0.01, assets) == pytest.approx(0.1)
