"""How often is each asset chosen, over 1,000 bootstrapped markets solved in one call?"""

import sys

import jax
import numpy as np
import pandas as pd

import jaxclsim as jc

MARKETS, DAYS = 1000, 500

if len(sys.argv) > 1:
    returns = jc.read_prices(sys.argv[1]).tail(DAYS + 1).pct_change().iloc[1:]
    print("Left out for gaps:", list(returns.columns[returns.isna().any()]))
    returns = returns.dropna(axis=1)
else:
    draws = np.random.default_rng(0).normal(np.linspace(0, 0.002, 20), 0.015, (DAYS, 20))
    returns = pd.DataFrame(draws).add_prefix("simulated ")

days = np.random.default_rng(1).integers(len(returns), size=(MARKETS, len(returns)))
markets = returns.to_numpy("float32")[days]  # (markets, days, assets)
expected = np.stack([jc.expected_value(jc.fit_fuzzy(market)) for market in markets])

ideal_key, solve_key = jax.random.split(jax.random.key(0))
ideal = jc.simulate(ideal_key, jc.FuzzyNumber(0.0005, 0.0015, 0.003), len(returns))
problem = jc.Problem(
    returns=markets[0], expected_returns=expected[0], ideal=ideal, min_assets=5, min_weight=0.05
)
keys = jax.random.split(solve_key, MARKETS)
solutions = jc.solve_many(keys, problem, returns=markets, expected_returns=expected)

weights = pd.DataFrame(solutions.weights[solutions.feasible], columns=returns.columns)
table = pd.DataFrame({"chosen": (weights > 0).mean(), "mean weight": weights.mean()})
print(f"{len(weights)} of {MARKETS} markets have a feasible portfolio.")
print(table.nlargest(10, "chosen").to_string(float_format="{:.1%}".format))
