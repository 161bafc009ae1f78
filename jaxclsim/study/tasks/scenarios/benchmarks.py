"""The benchmark's returns in scenarios that are given or replayed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxclsim.errors import InputError
from jaxclsim.market.calendar.market import Market
from jaxclsim.market.calendar.window import MIN_RETURNS
from jaxclsim.market.scenarios.replay import replay_rows
from jaxclsim.market.scenarios.user_scenarios import BENCHMARK, UserScenarios
from jaxclsim.study.benchmark import benchmark_over


def scenario_benchmarks(
    market: Market,
    own: UserScenarios,
    replay: Mapping[Any, Any],
    assets: pd.Index,
    notes: list[str],
) -> list[Float[np.ndarray, " periods"]]:
    """One for each scenario. Those that are too short to refit need none, and get NaN."""
    ranges, found = {str(name): ends for name, ends in replay.items()}, []
    for name, values in own.returns.items():
        if len(values) < MIN_RETURNS:
            found.append(np.full(len(values), np.nan))
        elif market.benchmark is None:
            found.append(values[:, own.columns].mean(axis=1))
        elif name in ranges:
            key, (start, end) = f"scenarios.replay.{name}", ranges[name]
            rows = replay_rows(market, market.assets.isin(assets), start, end, key)
            benchmark, said = benchmark_over(market, [rows], key, "replay other dates")
            found.append(benchmark.returns(rows, values))
            notes += said
        else:
            found.append(_given(own, name))
    return found


def _given(own: UserScenarios, name: str) -> Float[np.ndarray, " periods"]:
    returns = (own.benchmarks or {}).get(name)
    if returns is None or not (np.isfinite(returns) & (returns >= -1)).all():
        raise InputError(
            f"Tracking error needs the benchmark's return in every period of scenario {name}. Give "
            f"scenarios.returns as a table with a full column called {BENCHMARK}, or set "
            "data.benchmark=equal_weights."
        )
    return returns
