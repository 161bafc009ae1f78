"""A study's inputs, checked and matched to the market before anything is solved."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxclsim.errors import InputError
from jaxclsim.market import check_prices, match_assets
from jaxclsim.study import baselines, rules
from jaxclsim.study.assets import check_table
from jaxclsim.study.investors import gather
from jaxclsim.study.progress import tracking
from jaxclsim.study.records import Context
from jaxclsim.study.search import Search, choose
from jaxclsim.study.settings import Data, Investor, Model
from jaxclsim.study.universe import Universe

MAX_RUNS = 2_000_000


@dataclass(frozen=True)
class Study:
    prices: pd.DataFrame
    investors: dict[str, Investor]
    data: Data
    search: Search
    seeds: Int[np.ndarray, " seeds"]
    progress: bool
    notes: list[str]
    origin: dict[str, Any]  # fields of the `Context` that the prices came with

    @contextmanager
    def searching(self, total: int) -> Iterator[Search]:
        """The search, reporting to a progress bar of `total` problems."""
        with tracking(total, self.progress) as advance:
            yield replace(self.search, advance=advance)

    def context(self, universe: Universe, notes: Iterable[str], **task: Any) -> Context:
        settings = {
            "data": self.data,
            "investors": self.investors,
            "solver": self.search.settings(),
            "seed": self.seeds[0],
            "seeds": len(self.seeds),
            **task,
        }
        context = Context(
            source="the prices given",
            period=universe.period,
            periods_per_year=universe.periods_per_year,
            notes=list(dict.fromkeys([*self.notes, *notes])),
            settings=_plain(settings),
        )
        return replace(context, **self.origin)


def prepare(
    prices: pd.DataFrame,
    investors: Any,
    data: Any,
    model: Any,
    solver: Any,
    seeds: int | Iterable[int],
    progress: bool,
    checkpoint: str | Path | None,
) -> Study:
    """Check the arguments that all of the tasks share."""
    people = gather(investors, rules.build(Model, model, "model"))
    for name in set(people) & set(baselines.NAMES):
        raise InputError(f"A baseline is called {name}. Give the investor another name.")
    window = rules.build(Data, data, "data")
    search = replace(choose(solver), checkpoint=Path(checkpoint) if checkpoint else None)
    numbers = _seeds(seeds, len(people))
    notes: list[str] = []
    origin = getattr(prices, "attrs", {}).get("origin", {})
    prices = _without_notes(check_prices(prices), notes)
    if prices.shape[1] < 2:
        raise InputError(
            f"The prices hold one asset, {prices.columns[0]}, and a portfolio needs two or more. "
            "Give a wider table, several files or a folder."
        )
    window = _match_series(window, prices.columns, notes)
    tables: dict[int, pd.DataFrame] = {}
    for name, investor in people.items():
        _check_names(investor, prices.columns, window)
        if investor.assets is not None:
            if id(investor.assets) not in tables:
                tables[id(investor.assets)] = _match_table(investor.assets, prices.columns, notes)
            people[name] = replace(investor, assets=tables[id(investor.assets)])
    if window.volumes is not None and all(each.capital is None for each in people.values()):
        notes.append("data.volumes is not used: set model.capital to cap weights by liquidity.")
    return Study(prices, people, window, search, numbers, progress, notes, origin)


def refuse_too_many(runs: int, made_of: str) -> None:
    if runs > MAX_RUNS:
        raise InputError(
            f"{made_of} make {runs:,} runs, and one study holds at most {MAX_RUNS:,}. "
            "Use fewer seeds, and sweep over seed for the rest."
        )


def _seeds(seeds: Any, investors: int) -> Int[np.ndarray, " seeds"]:
    if isinstance(seeds, Integral | str) or not hasattr(seeds, "__len__"):
        rules.COUNT.check("seeds", seeds)
        seeds = range(int(seeds))
    refuse_too_many(len(seeds) * investors, "Investors × seeds")
    numbers = np.array(seeds)
    if not len(numbers) or len(np.unique(numbers)) < len(numbers):
        raise InputError("seeds must be a count, or one or more seeds that all differ.")
    for end in (numbers.min(), numbers.max()):
        rules.SEED.check("seed", end.item())
    return numbers


def _without_notes(table: Any, notes: list[str], label: str = "") -> Any:
    # pandas copies `attrs` at every step, and these notes belong in the record.
    notes += [label + note for note in table.attrs.get("notes", [])]
    table = table.copy(deep=False)
    table.attrs = {}
    return table


def _match_series(data: Data, assets: pd.Index, notes: list[str]) -> Data:
    benchmark, risk_free, volumes = data.benchmark, data.risk_free, data.volumes
    if benchmark is not None:
        frame = benchmark.to_frame(benchmark.name or "index") if benchmark.ndim == 1 else benchmark
        benchmark = _only_column(
            _without_notes(check_prices(frame), notes, "Benchmark: "), "benchmark"
        )
    if isinstance(risk_free, pd.Series | pd.DataFrame):
        rates = _without_notes(risk_free, notes, "Risk-free rate: ")
        risk_free = _by_day(_only_column(pd.DataFrame(rates), "risk_free"), "risk_free")
    if volumes is not None:
        volumes = _by_day(_without_notes(volumes, notes, "Volumes: "), "volumes")
        matched = match_assets(volumes.T, assets, "data.volumes", required=False)
        volumes = _without_notes(matched, notes).T
    return replace(data, benchmark=benchmark, risk_free=risk_free, volumes=volumes)


def _only_column(frame: pd.DataFrame, key: str) -> pd.Series:
    if frame.shape[1] != 1:
        raise InputError(f"data.{key} has {frame.shape[1]} columns. Give it a single series.")
    return frame.iloc[:, 0].dropna()


def _by_day(table: Any, key: str) -> Any:
    if not isinstance(table.index, pd.DatetimeIndex) or table.index.has_duplicates:
        raise InputError(f"data.{key} must be indexed by date, each date once.")
    return table.set_axis(table.index.tz_localize(None).normalize())


def _match_table(table: pd.DataFrame, assets: pd.Index, notes: list[str]) -> pd.DataFrame:
    matched = _without_notes(match_assets(table, assets, "The asset table", required=False), notes)
    matched = matched.rename(columns=lambda name: str(name).strip().lower())
    notes += check_table(matched)
    return matched


def _check_names(investor: Investor, assets: pd.Index, data: Data) -> None:
    for asset in investor.attitudes or {}:
        if not isinstance(asset, str):
            raise InputError(
                f"attitudes names the asset {asset!r}, which is not text. YAML reads ON as True "
                "and 0700 as 448: put such tickers in quotes."
            )
        if asset not in assets:
            raise InputError(f"attitudes names {asset}, but the prices have no asset of that name.")
    if investor.capital is not None and data.volumes is None:
        raise InputError("A capital caps weights by liquidity, which needs data.volumes.")
    if investor.volume_share is not None and investor.capital is None:
        raise InputError("A volume_share needs the capital to invest. Set model.capital.")


def _plain(value: Any) -> Any:
    """Settings in the types that JSON has, without those that are not set."""
    if hasattr(value, "__dataclass_fields__"):
        value = vars(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, pd.DataFrame | pd.Series):
        return f"a table of {len(value)} rows"
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.number) else value
    return value if isinstance(value, bool | int | float) else str(value)
