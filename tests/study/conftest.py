import numpy as np
import pytest

from jaxclsim.market import simulated_prices


@pytest.fixture
def prices():
    """One small market for most tests, since every new shape costs a compilation."""
    return simulated_prices(assets=8, periods=120).set_axis(list("ABCDEFGH"), axis=1)


@pytest.fixture
def paper_clsim():
    """Equations 8 and 9, written out apart from the package."""

    def clsim(ideal, actual, weight=0.8):
        gap = np.asarray(ideal) - np.asarray(actual)
        near, alike = np.trapezoid(gap), np.trapezoid(gap - gap[..., :1])
        return weight / (1 + abs(near)) + (1 - weight) / (1 + abs(alike))

    return clsim


@pytest.fixture
def ideal_sequence():
    """A seed's ideal, from SciPy's triangular distribution, which is attitude 1."""
    from scipy.stats import triang

    def draw(ideal, seed, periods):
        low, mode, high = ideal
        levels = np.random.default_rng(seed).random(periods)
        return triang((mode - low) / (high - low), low, high - low).ppf(levels)

    return draw
