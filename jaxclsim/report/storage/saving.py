"""Findings as result.json: strict JSON, produced in pieces so that memory stays small."""

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from importlib.metadata import version
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from jaxclsim.report.findings import Findings
from jaxclsim.study.investors.profiles import POINTS
from jaxclsim.study.records import Evaluation, Orders, Runs, Scenarios

FORMAT_VERSION = 2
OUT_OF_SAMPLE = ("final_wealth", "max_drawdown")
_RUNS_AT_ONCE = 10_000
_encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


def json_pieces(found: Findings) -> Iterator[str]:
    """The file's text, with a line for each field, each investor and each run."""
    fit, profiles = found.fit, found.profiles
    alike = (profiles.table.nunique(dropna=False) == 1) & ~profiles.table.columns.isin(POINTS)
    common = next(_rows(profiles.table.loc[:, alike][:1]), {})
    head = {
        "format_version": FORMAT_VERSION,
        "jaxclsim_version": version("jaxclsim"),
        "task": found.task,
        **vars(found.context),
        "assets": _assets(found),
        "fit": fit and {"dates": fit.returns.index, **fit.assets},
        "evaluation": found.evaluation and _evaluation(found.evaluation, found.featured),
        "outcomes": None if found.outcomes is None else list(_rows(found.outcomes)),
        "price_date": found.price_date,
        "scenarios": found.scenarios and _scenarios(found.scenarios),
        "shared": {"investor": common, "assets": profiles.assets, **profiles.shared},
    }
    yield "{\n"
    for key, value in head.items():
        yield f"{_encode(key)}: {_encode(_plain(value))},\n"
    yield '"orders": {'
    for position, (name, entry) in enumerate(_orders(found.orders) if found.orders else ()):
        yield f"{',' if position else ''}\n  {_encode(name)}: {_encode(entry)}"
    yield "},\n"
    yield from _array("investors", _investors(found, common))
    yield ",\n"
    yield from _array("runs", _runs(found.runs))
    if found.scenarios:
        yield ",\n"
        yield from _array("scenario_runs", _runs(found.scenarios.runs))
    yield "\n}\n"


def _array(key: str, items: Iterable[Any]) -> Iterator[str]:
    yield f"{_encode(key)}: ["
    for position, item in enumerate(items):
        yield f"{',' if position else ''}\n  {_encode(item)}"
    yield "\n]"


def _assets(found: Findings) -> list[str]:
    if found.fit:
        return list(found.fit.assets.index)
    latest = found.profiles.assets
    return list(dict.fromkeys(map(str, [*latest, *found.runs.holdings["asset"].unique()])))


def _investors(found: Findings, common: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The first are written in full. The others leave out what `shared` holds."""
    profiles, answers = found.profiles, found.answers
    for place, row in enumerate(_rows(profiles.table.reset_index(names="name"))):
        name = row.pop("name")
        entry = {"name": name, "ideal": [row.pop(point) for point in POINTS]}
        row["max_assets"] = row["max_assets"] and int(row["max_assets"])
        if place < len(found.featured):
            assets = profiles.assets_of(name)
            entry |= row | {"assets": _plain({"asset": assets.index, **assets})}
        else:
            entry |= {key: value for key, value in row.items() if key not in common}
        if answers and found.fit:
            advice = [asdict(each) for each in answers.advice.get(name, [])]
            entry["answer"] = answer = {"run": int(answers.runs[place]), "advice": advice}
            if name in answers.details:
                own = {"portfolio_sequence": found.fit.returns.get(name)}
                answer |= _plain(vars(answers.details[name]) | own)
        yield entry


def _evaluation(evaluation: Evaluation, featured: list[str]) -> dict[str, Any]:
    """Where the assets' returns are shorter than the investors' wealth, they stand for it."""
    weights, wealth, later = evaluation.baseline_weights, evaluation.wealth, evaluation.later
    in_full = {*featured, *evaluation.baselines}
    written = wealth.columns.isin(in_full)
    shorter = later is not None and later.shape[1] < (~written).sum()
    return {
        "dates": wealth.index,
        "wealth": dict((wealth.loc[:, written] if shorter else wealth).items()),
        "returns": dict(later.items()) if later is not None and shorter else None,
        "statistics": {
            name: row if name in in_full else list(row.values())
            for name, row in evaluation.statistics.to_dict("index").items()
        },
        "years": evaluation.years,
        "baselines": evaluation.baselines,
        "proofs": None if evaluation.proofs is None else evaluation.proofs.to_dict("index"),
        "baseline_weights": {name: row[row > 0].to_dict() for name, row in weights.iterrows()},
    }


def _scenarios(scenarios: Scenarios) -> dict[str, Any]:
    tables = {"stability": scenarios.stability, "trust": scenarios.trust}
    columns = {name: dict(table.reset_index().items()) for name, table in tables.items()}
    return {"block": scenarios.block, **columns}


def _orders(orders: Orders) -> Iterator[tuple[str, dict[str, Any]]]:
    rows = _rows(orders.table.reset_index("asset"))
    counts = orders.table.groupby("investor", sort=False).size()
    for (name, count), account in zip(counts.items(), _rows(orders.accounts), strict=True):
        yield (
            name,
            {"table": list(islice(rows, count)), **account, "notes": orders.notes.get(name, [])},
        )


def _runs(runs: Runs) -> Iterator[dict[str, Any]]:
    holdings = runs.holdings.sort_values("run", kind="stable")
    edges = holdings["run"].searchsorted(np.arange(len(runs.table) + 1))
    for start in range(0, len(runs.table), _RUNS_AT_ONCE):
        ends = edges[start : start + _RUNS_AT_ONCE + 1]
        held = holdings.iloc[ends[0] : ends[-1]]
        assets, weights = held["asset"].astype(str).tolist(), held["weight"].tolist()
        ends = (ends - ends[0]).tolist()
        rows = _rows(runs.table.iloc[start : start + _RUNS_AT_ONCE])
        for run, first, last in zip(rows, ends, ends[1:], strict=False):
            run["weights"] = dict(zip(assets[first:last], weights[first:last], strict=True)) or None
            if not run["feasible"]:
                run["best_clsim"], run["clsim"] = run["clsim"], None
            if OUT_OF_SAMPLE[0] in run:
                figures = {key: run.pop(key) for key in OUT_OF_SAMPLE}
                run["out_of_sample"] = figures if run["weights"] else None
            yield run


def _rows(table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    keys = list(table.columns)
    for values in zip(*(_plain(table[key]) for key in keys), strict=True):
        yield dict(zip(keys, values, strict=True))


def _plain(value: Any) -> Any:
    """The value in JSON's own types. NaN and the infinities become null."""
    if type(value) in (str, int, bool):
        return value
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, pd.Timestamp):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, np.ndarray | pd.Series | pd.Index):
        if value.dtype.kind == "f":
            return np.where(np.isfinite(value), value, np.array(None)).tolist()
        return value.tolist() if value.dtype.kind in "biu" else _plain(value.tolist())
    return value
