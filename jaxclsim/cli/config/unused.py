"""The settings that were given and have no effect on a job, each with the reason."""

import re
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from jaxclsim.cli.config import paths
from jaxclsim.cli.config.schema import TASK_SECTIONS, Config
from jaxclsim.study import solver_section
from jaxclsim.study.settings import MODEL_KEYS, Investor

# Presets and experiments set these, so they count as given only where the user typed them.
_PRESET = re.compile(r"data\.(tickers|index_ticker)|investors\..+\.(ambition|volatility_share)")
_THRESHOLD = r"(model|investors\..+)\.(min_clsim|clsim_share|relax)"


def find(config: dict[str, Any], overrides: list[str], is_tuned: bool) -> dict[str, str]:
    """A setting is given if it is typed, or differs from its default."""
    typed = {each.partition("=")[0].lstrip("+") for each in overrides}
    usual = asdict(Config()) | {
        "investors": {name: asdict(Investor()) for name in config["investors"]},
        "solver": asdict(solver_section.Proof()),
    }
    values, defaults = dict(_flat(config)), dict(_flat(usual))
    given = [
        key
        for key, value in values.items()
        if value is not None
        and (key in typed or (value != defaults.get(key) and not _PRESET.fullmatch(key)))
    ]
    found: dict[str, str] = {}
    for pattern, reason in _idle(config, values, is_tuned):
        found = {key: reason for key in given if re.fullmatch(pattern, key)} | found
    return found


def sentences(unused: dict[str, str]) -> list[str]:
    """One for each reason."""
    by_reason: dict[str, list[str]] = {}
    for key, reason in unused.items():
        by_reason.setdefault(reason, []).append(key)
    return [
        f"{', '.join(keys)} {'has' if len(keys) == 1 else 'have'} no effect {reason}."
        for reason, keys in by_reason.items()
    ]


def is_tested(config: dict[str, Any]) -> bool:
    """Whether the job follows its portfolios out of sample."""
    task = config["task"]
    return task == "backtest" or (task != "frontier" and config["data"]["split"] is not None)


def has_benchmark(config: dict[str, Any]) -> bool:
    data = config["data"]
    brought = {"sp500": True, "yahoo": data["index_ticker"] is not None}
    return data["benchmark"] is not None or brought.get(data["source"], False)


def _idle(
    config: dict[str, Any], values: dict[str, Any], is_tuned: bool
) -> Iterator[tuple[str, str]]:
    """Patterns of the keys that this job does not use. The first reason for a key is given."""
    task, data, solver = config["task"], config["data"], config["solver"]
    compared = r"data\.risk_free\w*" + ("" if _may_track(config, values) else r"|data\.benchmark")
    for other in TASK_SECTIONS.keys() - {task}:
        yield rf"{other}\..+", f"without task={other}"
    if task in ("frontier", "allocate"):
        yield r"baselines\..+", f"on task={task}"
    if task == "frontier":
        along = config["frontier"].get("along", "clsim")
        yield compared, "on task=frontier"
        if along == "clsim":
            yield _THRESHOLD, "on task=frontier"
        else:
            yield rf"(model|investors\..+)\.\w*{along}\w*", f"on a frontier along {along}"
    if not is_tested(config):
        yield rf"{compared}|baselines\..+", "without data.split or task=backtest"
    if not config["baselines"].get("optimized", True):
        yield r"baselines\.target", "with baselines.optimized=false"

    if data["path"] is None:
        yield r"data\.(kind|column|sheet|asset_column)", "without data.path"
    if not any(
        isinstance(each, str | list) for key, each in values.items() if paths.READ.match(key)
    ):
        yield r"data\.(date_order|decimal|encoding|duplicates)", "where no file is read"
    if data["path"] is not None or data["source"] != "simulated":
        yield r"data\.simulation\..+", "on real prices"
    if data["source"] != "yahoo":
        yield r"data\.(tickers|index_ticker|cache)", "without data=yahoo"
    if data["benchmark"] is not None:
        yield r"data\.index_ticker", "beside data.benchmark"

    people = config["investors"]
    if config["investor_table"] is not None:
        yield r"investors\..+", "beside investor_table"
        people = {}
    for name, investor in people.items():
        if investor.get("ideal", "auto") != "auto" or investor.get("yearly_ideal") is not None:
            yield rf"investors\.{re.escape(name)}\.ambition", "on an ideal that is set"
    for key in MODEL_KEYS:
        if people and all(each.get(key) is not None for each in people.values()):
            yield rf"model\.{key}", "where each investor has a value of their own"
    if isinstance(solver, dict) and solver.get("name") != "exact" and not solver.get("prove"):
        yield r"solver\.time_limit", "without solver.prove=true or solver=exact"
    if config["compile_cache"] is False:
        yield "compile_cache_mb", "with compile_cache=false"
    if not is_tuned:
        yield "metric", "without a sweeper that tunes, such as hydra/sweeper=optuna"


def _may_track(config: dict[str, Any], values: dict[str, Any]) -> bool:
    """Whether tracking error may be limited, which takes the benchmark in the fit too."""
    limits = (each for key, each in values.items() if key.endswith(".max_yearly_tracking_error"))
    is_along = config["task"] == "frontier" and values.get("frontier.along") == "tracking_error"
    return is_along or any(each is not None for each in (*limits, config["investor_table"]))


def _flat(section: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each setting by its full key. A mapping by asset is one setting."""
    for name, value in section.items():
        key = f"{prefix}{name}"
        if isinstance(value, dict) and (prefix in ("", "investors.") or key == "data.simulation"):
            yield from _flat(value, f"{key}.")
        else:
            yield key, value
