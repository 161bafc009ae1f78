"""Findings from result.json. Fields that this release does not know are passed over."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.report.findings import Findings, Fit
from jaxclsim.report.storage.saving import FORMAT_VERSION, OUT_OF_SAMPLE
from jaxclsim.study.evaluation.wealth import buy_and_hold
from jaxclsim.study.investors.profiles import POINTS, SHARED, Profiles, share
from jaxclsim.study.records import (
    Advice,
    Answer,
    Answers,
    Context,
    Evaluation,
    Orders,
    Runs,
    Scenarios,
)

Kind = TypeVar("Kind")
_REMEDY = "Give a run's folder, or the result.json in it."
_PROFILE_1 = (
    *("attitude", "automatic", "target", "measure"),
    *("closeness_weight", "min_assets", "max_assets"),
)
_RUN_COLUMNS = (
    *("investor", "seed", "status", "feasible", "expected_return"),
    *("bound", "gap", "clsim", "mean", "volatility"),
)


def read_findings(path: Path) -> Findings:
    if path.is_dir():
        path = path / "result.json"
    try:
        saved = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. {_REMEDY}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not JSON, or is cut short. {_REMEDY}") from None
    version = saved.get("format_version") if isinstance(saved, dict) else None
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{path} is not a result of jaxclsim: it has no format_version. {_REMEDY}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade jaxclsim to open it."
        )
    try:
        return _findings(saved)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{path} is damaged: a field is missing or malformed ({error}). "
            "Repeat the run to write it again."
        ) from error


def _findings(saved: dict[str, Any]) -> Findings:
    investors = {entry["name"]: entry for entry in saved["investors"]}
    answers = {name: entry["answer"] for name, entry in investors.items() if "answer" in entry}
    fit = saved["fit"] and _fit(saved["fit"], saved["assets"], answers)
    runs = _runs(saved["runs"], saved["task"])
    shown = _answers(answers, fit.returns.index) if answers else None
    shared = _share(investors) if saved["format_version"] == 1 else saved["shared"]
    return Findings(
        task=saved["task"],
        context=_build(Context, saved),
        profiles=_profiles(investors, shared),
        runs=runs,
        fit=fit,
        answers=shown,
        evaluation=saved["evaluation"] and _evaluation(saved["evaluation"], runs, shown),
        outcomes=saved["outcomes"] and _table(saved["outcomes"]),
        orders=_orders(saved["orders"]) if saved["orders"] else None,
        price_date=saved["price_date"] and _dates([saved["price_date"]]).tolist()[0],
        scenarios=_scenarios(saved) if saved.get("scenarios") else None,
    )


def _build(kind: type[Kind], entry: dict[str, Any], **converted: Any) -> Kind:
    known = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: entry[name] for name in known if name in entry} | converted)


def _table(data: Any) -> pd.DataFrame:
    table = pd.DataFrame(data)
    return table.astype(dict.fromkeys(table.columns[table.isna().all()], float))


def _dates(texts: Any) -> pd.Index:
    if pd.api.types.infer_dtype(texts) == "integer":
        return pd.Index(texts, name="period")
    return pd.DatetimeIndex(pd.to_datetime(texts, format="ISO8601"), name="date")


def _fit(entry: dict[str, Any], assets: list[str], answers: dict[str, Any]) -> Fit:
    sequences = {name: answer.get("portfolio_sequence") for name, answer in answers.items()}
    held = {name: sequence for name, sequence in sequences.items() if sequence is not None}
    return Fit(
        pd.DataFrame({key: entry[key] for key in ("mean", "volatility")}, assets, dtype=float),
        pd.DataFrame(held, _dates(entry["dates"]), dtype=float),
    )


def _share(investors: dict[str, Any]) -> dict[str, Any]:
    """Format 1 gave every investor a table of assets. Point them to the distinct ones instead."""
    own = [entry["assets"] for entry in investors.values()]
    assets = pd.Index(dict.fromkeys(name for table in own for name in table["asset"]).keys())
    shared: dict[str, Any] = {"assets": assets}
    shared["investor"] = dict.fromkeys([*_PROFILE_1, *SHARED["bound_table"], *SHARED])
    for kind, columns in SHARED.items():
        tables = np.full((len(own), len(columns), len(assets)), np.nan)
        for wide, table in zip(tables, own, strict=True):
            wide[:, assets.get_indexer(table["asset"])] = [table[key] for key in columns]
        places, shared[kind] = share(tables)
        for entry, place in zip(investors.values(), places.tolist(), strict=True):
            entry[kind] = place
    return shared


def _profiles(investors: dict[str, Any], shared: dict[str, Any]) -> Profiles:
    entries, common = list(investors.values()), shared["investor"]
    # The first entry is whole, and so gives the order of the columns.
    keys = [key for key in entries[0] | common if key not in ("name", "ideal", "assets", "answer")]
    columns = dict(zip(POINTS, np.array([each["ideal"] for each in entries], float).T, strict=True))
    columns |= {key: [each.get(key, common.get(key)) for each in entries] for key in keys}
    table = _table(columns).astype({"max_assets": float})
    tables = {kind: np.array(shared[kind], float) for kind in SHARED}
    names = pd.Index(list(investors), name="investor")
    return Profiles(table.set_axis(names), pd.Index(shared["assets"]), tables)


def _answers(entries: dict[str, Any], dates: pd.Index) -> Answers:
    advised = {name: each["advice"] for name, each in entries.items() if each["advice"]}
    return Answers(
        np.array([each["run"] for each in entries.values()]),
        {name: _answer(each, dates) for name, each in entries.items() if "history" in each},
        {name: [_build(Advice, one) for one in each] for name, each in advised.items()},
    )


def _answer(entry: dict[str, Any], dates: pd.Index) -> Answer:
    history = np.array(entry["history"], float).reshape(-1, 3)
    return _build(
        Answer,
        entry,
        ideal_sequence=pd.Series(entry["ideal_sequence"], dates, dtype=float),
        history=np.where(np.isnan(history), [0, -np.inf, np.inf], history),
    )


def _evaluation(entry: dict[str, Any], runs: Runs, shown: Answers | None) -> Evaluation:
    wealth, later = pd.DataFrame(entry["wealth"], _dates(entry["dates"]), dtype=float), None
    if entry.get("returns") and shown:
        later = pd.DataFrame(entry["returns"], wealth.index, dtype=float)
        held = buy_and_hold(runs.portfolios(shown.runs), later)
        rest = held.drop(columns=wealth.columns, errors="ignore")
        wealth = pd.concat([wealth, rest], axis=1)[list(entry["statistics"])]
    return _build(
        Evaluation,
        entry,
        wealth=wealth,
        later=later,
        proofs=pd.DataFrame.from_dict(entry["proofs"], "index") if entry.get("proofs") else None,
        statistics=_statistics(entry["statistics"]),
        baseline_weights=pd.DataFrame(entry["baseline_weights"], dtype=float).T.fillna(0.0),
    )


def _statistics(rows: dict[str, Any]) -> pd.DataFrame:
    """After the first investors, a row is only its figures, in the order of the others' names."""
    names = next(list(row) for row in rows.values() if isinstance(row, dict))
    figures = [
        row if isinstance(row, list) else [row[key] for key in names] for row in rows.values()
    ]
    return pd.DataFrame(figures, list(rows), names, dtype=float)


def _orders(entries: dict[str, Any]) -> Orders:
    rows = [
        {"investor": name, **row} for name, each in entries.items() for row in each.pop("table")
    ]
    notes = {name: said for name, each in entries.items() if (said := each.pop("notes"))}
    accounts = _table([*entries.values()]).set_axis(pd.Index(list(entries), name="investor"))
    return Orders(_table(rows).set_index(["investor", "asset"]), accounts, notes)


def _scenarios(saved: dict[str, Any]) -> Scenarios:
    entry = saved["scenarios"]
    return Scenarios(
        _runs(saved["scenario_runs"], saved["task"]),
        _table(entry["stability"]).set_index(["investor", "asset"]),
        _table(entry["trust"]).set_index("investor"),
        entry["block"],
    )


def _runs(entries: list[dict[str, Any]], task: str) -> Runs:
    held = [entry.pop("weights") or {} for entry in entries]
    for entry in entries:
        entry["clsim"] = entry.pop("best_clsim", entry["clsim"])
        if "out_of_sample" in entry:
            entry.update(entry.pop("out_of_sample") or dict.fromkeys(OUT_OF_SAMPLE))
    if entries:
        table = _table(entries)
    else:
        table = pd.DataFrame(columns=[*_RUN_COLUMNS, "point"]).astype({"feasible": bool})
    # A missing bound is no proof, except that it is the proof when nothing is feasible.
    unproved = pd.Series(np.where(table["status"] == "infeasible", -np.inf, np.inf), table.index)
    table = table.fillna({"bound": unproved, "gap": np.inf})
    if task == "backtest":
        table["date"] = _dates(table["date"])
    holdings = {
        "run": np.repeat(np.arange(len(held)), [len(weights) for weights in held]),
        "asset": pd.Categorical([asset for weights in held for asset in weights]),
        "weight": np.array([weight for weights in held for weight in weights.values()], float),
    }
    return Runs(table, pd.DataFrame(holdings))
