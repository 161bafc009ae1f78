import numpy as np
import pytest

from scripts.benchmarks.problems import wish_problem


@pytest.fixture(scope="session")
def market():
    """One shape for most tests, since every new one costs a compilation."""
    rng = np.random.default_rng(7)
    return rng.normal(np.linspace(-0.002, 0.004, 20), np.linspace(0.008, 0.03, 20), (120, 20))


@pytest.fixture(scope="session")
def make(market):
    """A problem whose threshold and lower bounds both bind."""

    def problem(wish=(0.0, 0.0005, 0.001), **settings):
        usual = {"min_clsim": 0.9, "min_assets": 6, "min_weight": 0.05}
        return wish_problem(market, wish, **usual | settings)

    return problem
