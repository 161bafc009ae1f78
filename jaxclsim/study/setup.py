"""A study's inputs, checked and matched to the market before anything is solved."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxclsim.errors import InputError
from jaxclsim.market import (
    check_members,
    check_prices,
    check_rates,
    check_volumes,
    match_assets,
    read_members,
    read_prices,
    read_rates,
    read_volumes,
)
from jaxclsim.market.calendar import undated
from jaxclsim.market.calendar.market import Market, build_market
from jaxclsim.market.calendar.period import Period
from jaxclsim.market.calendar.window import Fit
from jaxclsim.market.cells.currencies import currency_notes
from jaxclsim.market.formatting import listing
from jaxclsim.market.series.data_warnings import check_real_moves, is_warning
from jaxclsim.market.side_tables.asset_settings import check_table, with_groups
from jaxclsim.market.universe.matching import match_distinct_names
from jaxclsim.market.universe.members import match_members
from jaxclsim.solvers.blas_threads import one_blas_thread
from jaxclsim.study import rules
from jaxclsim.study.benchmark import Benchmark, benchmark_over
from jaxclsim.study.data_warnings import data_warnings
from jaxclsim.study.evaluation import baselines
from jaxclsim.study.investors.risks import TRACKING_ERROR
from jaxclsim.study.investors.roster import AssetViews, Roster, gather
from jaxclsim.study.investors.units import question_units
from jaxclsim.study.records import Context
from jaxclsim.study.saved_settings import plain, rows_of, seed_keys
from jaxclsim.study.settings import Data, Model
from jaxclsim.study.solving.progress import tracking
from jaxclsim.study.solving.search import Search, search_for

MAX_RUNS = 2_000_000


@dataclass(frozen=True)
class Study:
    market: Market
    currencies: dict[str, str]  # by asset, where the source gives one
    real_moves: list[str]  # not to be warned of
    investors: Roster
    search: Search
    seeds: Int[np.ndarray, " seeds"]
    progress: bool
    notes: list[str]
    stated: dict[str, Any]  # the sections data, investors and model, to be saved
    origin: dict[str, Any]  # fields of the `Context` that the prices came with

    @property
    def compared_with(self) -> str | None:
        """The baseline that is the benchmark."""
        if self.market.benchmark is not None:
            return baselines.INDEX
        return None if self.stated["data"].benchmark is None else baselines.EQUAL

    def examine(self, fits: list[Fit], held: bool) -> tuple[Benchmark | None, list[str]]:
        """The benchmark over these fits if tracking error is limited, and notes on their data.

        `held` says whether the portfolios are followed beyond the fits.
        """
        is_tracked = TRACKING_ERROR in self.investors.risks
        notes = data_warnings(self.market, self.real_moves, fits, held, is_tracked)
        if not is_tracked:
            return None, notes
        if self.compared_with is None:
            raise InputError(
                "Tracking error needs a benchmark. Give data.benchmark the prices of an index, or "
                "set data.benchmark=equal_weights."
            )
        benchmark, said = benchmark_over(self.market, (fit.rows for fit in fits), "the fit")
        return benchmark, notes + said

    @contextmanager
    def searching(self, total: int) -> Iterator[Search]:
        """The search, reporting to a progress bar of `total` problems."""
        with tracking(total, self.progress) as advance, one_blas_thread():
            yield replace(self.search, advance=advance)

    def context(self, period: Period, notes: Iterable[str], **task: Any) -> Context:
        settings = {
            **self.stated,
            "solver": self.search.settings(),
            **seed_keys(self.seeds),
            **task,
        }
        context = Context(
            source="the prices given",
            period=period.name,
            periods_per_year=float(period.per_year),
            notes=list(dict.fromkeys([*self.notes, *notes])),
            settings=plain(settings),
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
    for name in people.names.intersection(baselines.NAMES):
        raise InputError(f"A baseline is called {name}. Give the investor another name.")
    window = rules.build(Data, _with_files_read(data), "data")
    search = replace(search_for(solver), checkpoint=Path(checkpoint) if checkpoint else None)
    numbers = _seeds(seeds, len(people))
    notes = list(people.notes)
    origin = getattr(prices, "attrs", {}).get("origin", {})
    prices = check_prices(prices, period=window.period)
    assets, currencies, real = prices.columns, prices.attrs["currency"], prices.attrs["real_moves"]
    prices = _without_notes(prices, notes)
    if prices.shape[1] < 2:
        raise InputError(
            f"The prices hold one asset, {prices.columns[0]}, and a portfolio needs two or more. "
            "Give a wider table, several files or a folder."
        )
    _check_liquidity(people, window)
    people = _matched(people, assets, notes)
    market, window = _line_up(prices, window, notes)
    real = real + check_real_moves(window.real_moves, prices, market.benchmark)
    tables = [table for table in people.asset_tables.values() if table is not None]
    notes += currency_notes(currencies) + question_units(people.table, tables, market)
    if people.table["capital"].isna().all() and market.volumes is not None:
        notes.append("data.volumes is not used: set model.capital to cap weights by liquidity.")
        market = replace(market, volumes=None)
    stated = people.stated | {"data": window}
    return Study(market, currencies, real, people, search, numbers, progress, notes, stated, origin)


def refuse_too_many(runs: int, made_of: str, fewer: str = "seeds") -> None:
    if runs > MAX_RUNS:
        raise InputError(
            f"{made_of} make {runs:,} runs, and one study holds at most {MAX_RUNS:,}. "
            f"Use fewer {fewer}, and sweep over seed for the rest."
        )


def _with_files_read(data: Any) -> Any:
    """The section with a table in place of each path."""
    if not isinstance(data, Mapping):
        return data
    period = data.get("period")
    unit, column = data.get("risk_free_unit"), data.get("risk_free_column")
    readers: dict[str, Any] = {
        "benchmark": partial(read_prices, period=period),
        "volumes": partial(read_volumes, period=period),
        "risk_free": partial(read_rates, unit=unit, column=column, period=period),
        "members": read_members,
    }
    paths = {key: Path(data[key]) for key in readers if rules.is_path(data.get(key))}
    return {**data, **{key: readers[key](path.expanduser()) for key, path in paths.items()}}


def _seeds(seeds: Any, investors: int) -> Int[np.ndarray, " seeds"]:
    if isinstance(seeds, Integral | str) or not hasattr(seeds, "__len__"):
        rules.COUNT.check("seeds", seeds)
        seeds = range(int(seeds))
    refuse_too_many(len(seeds) * investors, "Investors × seeds")
    for seed in [] if isinstance(seeds, range | np.ndarray) else seeds:
        rules.SEED.check("seed", seed)
    numbers = np.array(seeds)
    if not len(numbers) or len(np.unique(numbers)) < len(numbers):
        raise InputError("seeds must be a count, or one or more seeds that all differ.")
    for end in (numbers.min(), numbers.max()):
        rules.SEED.check("seed", end.item())
    return numbers


def _without_notes(table: Any, notes: list[str], label: str = "") -> Any:
    # pandas copies `attrs` at every step, and these notes belong in the record.
    # Warnings are written again once it is known which dates are used.
    notes += [label + note for note in table.attrs.get("notes", []) if not is_warning(note)]
    table = undated.with_placeholder_dates(table).copy(deep=False)
    table.attrs = {}
    return table


def _line_up(prices: pd.DataFrame, data: Data, notes: list[str]) -> tuple[Market, Data]:
    """The market, and the settings with the members as they were read."""
    series: dict[str, Any] = {"risk_free": data.risk_free}
    period = undated.period_of(prices.index[0])
    if rules.PANDAS.accepts(benchmark := data.benchmark):
        frame = benchmark.to_frame(benchmark.name or "index") if benchmark.ndim == 1 else benchmark
        levels = _without_notes(check_prices(frame, period=period), notes, "Benchmark: ")
        if levels.shape[1] != 1:
            raise InputError(
                f"data.benchmark has {levels.shape[1]} columns. Give it a single series."
            )
        series["benchmark"] = levels.iloc[:, 0].dropna()
    if isinstance(data.risk_free, pd.Series | pd.DataFrame):
        rates = check_rates(data.risk_free, period, data.risk_free_unit, data.risk_free_column)
        series["risk_free"] = _without_notes(rates, notes)
    elif data.risk_free_unit or data.risk_free_column:
        raise InputError(
            "data.risk_free_unit and data.risk_free_column describe a table of rates. Remove them, "
            "or give data.risk_free a table: a single number is always a yearly fraction."
        )
    if data.volumes is not None:
        volumes = _without_notes(check_volumes(data.volumes, period), notes, "Volumes: ")
        matched = match_assets(volumes.T, prices.columns, "data.volumes", required=False)
        series["volumes"] = _without_notes(matched, notes).T
    if data.members is not None:
        spells = _without_notes(check_members(data.members), notes)
        series["members"] = match_members(spells, prices.columns, notes)
        data = replace(data, members=rows_of(spells.astype(object).fillna("")))
    return build_market(prices, data.start, data.split, data.end, **series), data


def _matched(people: Roster, assets: pd.Index, notes: list[str]) -> Roster:
    """With every asset under the name that the prices have for it."""
    given = {key: table for key, table in people.asset_tables.items() if table is not None}
    tables = {key: _match_table(table, assets, notes) for key, table in given.items()}
    asset_views = [
        AssetViews(levels, tables.get(id(table)), attitudes and _match_attitudes(attitudes, assets))
        for levels, table, attitudes in people.asset_views
    ]
    return replace(people, asset_views=asset_views, priced=assets)


def _match_table(table: pd.DataFrame, assets: pd.Index, notes: list[str]) -> pd.DataFrame:
    # Groups come first, so that one whose assets have no prices is still a known name.
    matched = match_assets(with_groups(table, notes), assets, "The asset table", required=False)
    matched = _without_notes(matched, notes)
    notes += check_table(matched)
    return matched


def _match_attitudes(attitudes: Mapping[Any, float], assets: pd.Index) -> dict[str, float]:
    for asset in attitudes:
        if not isinstance(asset, str):
            raise InputError(
                f"attitudes names the asset {asset!r}, which is not text. YAML reads ON as True "
                "and 0700 as 448: put such tickers in quotes."
            )
    names = match_distinct_names(attitudes, assets, "attitudes")
    for asset in set(names) - set(assets):
        raise InputError(f"attitudes names {asset}, but the prices have no asset of that name.")
    return dict(zip(names, attitudes.values(), strict=True))


def _check_liquidity(investors: Roster, data: Data) -> None:
    capital, share = (investors.table[key].notna() for key in ("capital", "volume_share"))
    if capital.any() and data.volumes is None:
        raise InputError("A capital caps weights by liquidity, which needs data.volumes.")
    if len(lacking := investors.names[share & ~capital]):
        whose = f", or the capital of {listing(lacking)}" if investors.from_table else ""
        raise InputError(f"A volume_share needs the capital to invest. Set model.capital{whose}.")
