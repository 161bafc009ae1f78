"""The files that a config names, read into the pandas objects that the studies take."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from jaxclsim import market
from jaxclsim.errors import InputError
from jaxclsim.market.calendar.market import build_market
from jaxclsim.market.holdings.statement import read_statement
from jaxclsim.market.scenarios.table import read_scenarios
from jaxclsim.study import rules
from jaxclsim.study.investors.table import read_investors
from jaxclsim.study.settings import EQUAL_WEIGHTS, Data

Section = dict[str, Any]

# These describe how the user's software saves files, so they hold for all of them.
_LOCALE = ("date_order", "decimal", "encoding")


def read_market(data: Section, experiment: str | None) -> tuple[pd.DataFrame, Section, str]:
    """The prices, the `data` argument of a study, and a name for the source."""
    prices, index, source = _prices(data, experiment)
    # For its refusal of wrong dates, which would otherwise wait for JAX.
    build_market(prices, data["start"], data["split"], data["end"])
    locale = {key: data[key] for key in _LOCALE}
    beside = locale | {"duplicates": data["duplicates"], "period": prices.attrs.get("period")}
    series = {key: data[key] for key in rules.rules_of(Data)}
    if data["benchmark"] is None:
        series["benchmark"] = index
    elif data["benchmark"] != EQUAL_WEIGHTS:
        series["benchmark"] = market.read_prices(_paths(data["benchmark"]), **beside)
    if data["volumes"] is not None:
        series["volumes"] = market.read_volumes(_paths(data["volumes"]), **beside)
    if (members := data["members"]) is not None:
        listed = rules.is_rows(members)
        series["members"] = members if listed else market.read_members(_paths(members), **locale)
    if isinstance(data["risk_free"], str):
        stated = {"unit": data["risk_free_unit"], "column": data["risk_free_column"]}
        series["risk_free"] = market.read_rates(_paths(data["risk_free"]), **stated, **beside)
    return prices, series, source


def with_tables(config: Section) -> Section:
    """The config with the tables by asset that it names in place of their paths."""
    load, task = _table_reader(config["data"]), config["task"]
    locale = {key: config["data"][key] for key in ("decimal", "encoding")}
    if task == "scenarios" and (path := config[task].get("returns")) is not None:
        order = config["data"]["date_order"]
        returns = read_scenarios(_paths(str(path)), date_order=order, **locale)
        config = config | {task: config[task] | {"returns": returns}}
    if config["investor_table"] is None:
        investors = {name: load(each) for name, each in config["investors"].items()}
    else:
        investors = read_investors(_paths(config["investor_table"]), **locale)
    return config | {
        "investors": investors,
        **{name: load(config[name]) for name in ("model", task) if name in config},
    }


def _table_reader(data: Section) -> Callable[[Section], Section]:
    """A function that reads the tables which a section names, each file once."""
    locale = {key: data[key] for key in ("decimal", "encoding")}

    @cache
    def read(path: str) -> pd.DataFrame:
        return market.read_asset_table(_paths(path), **locale)

    def load(section: Section) -> Section:
        loaded = dict(section)
        for key, value in section.items():
            if value is None or rules.is_rows(value):
                continue
            if key == "holdings":
                loaded[key] = read_statement(_paths(value), **locale)
            elif key in ("assets", "prices") or (key == "lot" and isinstance(value, str)):
                if isinstance(value, dict | list):
                    raise InputError(f"{key} must be the path of a table with a row an asset.")
                loaded[key] = read(str(value))
            elif key in ("attitudes", "group_min", "group_max", "lot", "replay") and _is_pairs(
                value
            ):
                loaded[key] = dict(value)
                if len(loaded[key]) < len(value):
                    raise InputError(f"{key} has a name more than once. Keep one of each.")
        return loaded

    return load


def _prices(data: Section, experiment: str | None) -> tuple[pd.DataFrame, Any, str]:
    source, path = data["source"], data["path"]
    rules.one_of("simulated", "sp500", "yahoo").check("data.source", source)
    if path is not None and source != "simulated":
        raise InputError(f"data={source} and data.path both name the prices. Keep one of them.")
    if experiment and path is None and source == "simulated":
        raise InputError(
            f"experiment={experiment} needs real prices. Add data.path=FILE, or data=yahoo to "
            "download its tickers."
        )
    if (
        path is None
        and source != "yahoo"
        and not experiment
        and (data["tickers"] or data["index_ticker"])
    ):
        raise InputError("data.tickers and data.index_ticker are downloaded, so add data=yahoo.")
    if path is not None:
        keys = ("column", "sheet", "asset_column", "duplicates", "period", *_LOCALE)
        options = {key: data[key] for key in keys}
        paths = _paths(path)
        name = f"{len(paths)} files" if isinstance(paths, list) else paths.resolve().name
        return market.read_prices(paths, data["kind"], **options), None, name
    if source == "sp500":
        return *market.sample_prices(), "skfolio's S&P 500 sample"
    if source == "yahoo":
        return *_download(data), "Yahoo Finance"
    return market.simulated_prices(**data["simulation"]), None, "a simulated market"


def _download(data: Section) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    if not data["tickers"]:
        raise InputError('data=yahoo needs tickers, as in "data.tickers=[AAPL,MSFT,KO]".')
    span = (data["start"], data["end"], data["cache"])
    prices = market.download_prices(data["tickers"], *span)
    if data["index_ticker"] is None or data["benchmark"] is not None:
        return prices, None
    try:
        return prices, market.download_prices([data["index_ticker"]], *span)
    except InputError as error:
        raise InputError(
            f"{error} To go on without the index, set data.index_ticker=null."
        ) from None


def _paths(value: Any) -> Any:
    if isinstance(value, list):
        return [_paths(each) for each in value]
    if value == "" or isinstance(value, dict):
        raise InputError(f"{value!r} is not a path. Name a file or a folder.")
    try:
        return Path(str(value)).expanduser()
    except RuntimeError:  # no user has that name, so the tilde is part of the file's
        return Path(str(value))


def _is_pairs(value: Any) -> bool:
    return isinstance(value, list) and all(
        isinstance(pair, list) and len(pair) == 2 and isinstance(pair[0], str) for pair in value
    )
