import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxclsim as jc
from jaxclsim.model.factors import FactorModel, factor_risk, fit_factors
from jaxclsim.model.problem import least_risk

SHAPES = pytest.mark.parametrize("shape", [(40, 9), (9, 40)], ids=["long", "wide"])


def market(periods, assets):
    rng = np.random.default_rng(0)
    common = rng.normal(size=(periods, 2)) @ rng.normal(size=(2, assets))
    return (common + rng.normal(size=(periods, assets))) * rng.uniform(0.005, 0.02, assets)


def covariances(model):
    return model.loadings @ model.loadings.T + np.diag(model.specific)


def by_definition(returns, factors):
    values, vectors = np.linalg.eigh(np.corrcoef(returns.T))
    deviations = returns.std(axis=0, ddof=1)
    loadings = deviations[:, None] * vectors[:, -factors:] * values[-factors:] ** 0.5
    common = loadings @ loadings.T
    return common + np.diag(deviations**2 - np.diag(common))


@SHAPES
def test_the_model_is_that_of_the_leading_eigenvectors_of_the_correlations(shape):
    returns = market(*shape)
    model, expected = fit_factors(returns, 3), by_definition(returns, 3)
    assert covariances(model) == pytest.approx(expected, abs=1e-16)
    weights = np.random.default_rng(1).dirichlet(np.ones(shape[1]), 4)
    risks = np.einsum("ra,ab,rb->r", weights, expected, weights) ** 0.5
    assert factor_risk(model, weights) == pytest.approx(risks)
    assert factor_risk(model, weights[0]) == pytest.approx(risks[0])
    stacked = FactorModel(*(np.stack([part] * 4) for part in model))
    assert factor_risk(stacked, weights) == pytest.approx(risks)


@SHAPES
def test_more_factors_than_the_rank_give_the_sample_covariance(shape):
    returns = market(*shape)
    model = fit_factors(returns, 12)
    assert model.loadings.shape == (shape[1], 12)
    assert covariances(model) == pytest.approx(np.cov(returns.T), abs=1e-15)


def test_an_asset_that_never_moves_and_older_periods_have_no_part():
    returns, prices = market(40, 9), 1.0001 ** np.arange(41)
    wider = np.c_[returns, np.zeros(40), np.full(40, 0.0003), prices[1:] / prices[:-1] - 1]
    model = fit_factors(np.r_[np.ones((5, 12)), wider], 3, periods=40)
    assert not model.loadings[9:].any() and not model.specific[9:].any()
    assert covariances(model)[:9, :9] == pytest.approx(by_definition(returns, 3), abs=1e-16)


@SHAPES
@pytest.mark.parametrize("tied", [False, True], ids=["distinct", "tied"])
def test_the_gradient_is_right_also_at_equal_eigenvalues(shape, tied):
    returns = market(*shape)
    if tied:
        # Two groups of equal assets make the two largest eigenvalues equal, and all others 0.
        pair = np.linalg.qr(returns[:, :2] - returns[:, :2].mean(axis=0))[0] / 20
        returns = np.c_[np.tile(pair, shape[1] // 2), np.zeros((shape[0], shape[1] % 2))]
    rng, moves = np.random.default_rng(2), returns.any(axis=0)
    weights, change = rng.dirichlet(np.ones(shape[1])), 1e-7 * rng.normal(size=shape) * moves
    up, down = (by_definition((returns + s * change)[:, moves], 2) for s in (1, -1))
    variance = jax.jit(jax.grad(lambda r: factor_risk(fit_factors(r, 2), weights) ** 2))
    slopes = np.asarray(variance(jnp.asarray(returns)))
    expected = weights[moves] @ (up - down) @ weights[moves] / 2
    assert np.isfinite(slopes).all()
    assert np.sum(slopes * change) == pytest.approx(expected, rel=2e-3, abs=0)


def problem(**fields):
    usual = {"returns": market(40, 12), "expected_returns": np.zeros(12), "ideal": np.zeros(40)}
    return jc.Problem(**usual | fields)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"max_tracking_error": 0.01}, "needs a benchmark"),
        ({"benchmark": np.zeros(39)}, r"benchmark has shape \(39,\)"),
        ({"benchmark": np.r_[np.zeros(39), np.nan]}, r"benchmark is nan at \[39\]"),
        ({"benchmark": np.zeros(40), "max_tracking_error": -1}, "at least 0"),
        ({"risk_factors": 0}, "risk_factors"),
        ({"risk_factors": 2.5}, "risk_factors"),
        ({"risk_factors": 13}, "40 periods of 12 assets have at most 12"),
        ({"risk_factors": 8, "periods": 8}, "8 periods of 12 assets have at most 7"),
    ],
)
def test_bad_fields_are_refused(fields, message):
    with pytest.raises(jc.InputError, match=message):
        problem(**fields)


def test_the_least_tracking_error_needs_a_benchmark():
    with pytest.raises(jc.InputError, match="needs a benchmark"):
        least_risk(problem(), "tracking_error")
