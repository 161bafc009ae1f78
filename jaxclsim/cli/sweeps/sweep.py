"""One table for all the jobs of a sweep."""

import math
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from omegaconf import DictConfig, OmegaConf

from jaxclsim.cli import BAD_INPUT, FAILED, complain, stopping, warn
from jaxclsim.cli.config import unused
from jaxclsim.cli.sweeps import causes, tuning
from jaxclsim.cli.sweeps.outcomes import Outcome
from jaxclsim.report.results import Result
from jaxclsim.report.storage.files import csv_pieces, write_whole
from jaxclsim.report.text.formats import visible

_MEDIANS = ["min_clsim", "clsim", "expected_return", "mean", "volatility", "tracking_error"]
_MEDIANS += ["model_volatility", "model_tracking_error"]
_OUT_OF_SAMPLE = ["final_wealth", "max_drawdown", "turnover"]
_YEARLY = ["yearly_return", "yearly_volatility", "yearly_sharpe", "yearly_sortino"]
_YEARLY += ["yearly_tracking_error", "yearly_information_ratio", "beta"]
_PRINTED = {
    "clsim": "{:.4f}",
    "expected_return": "{:.4%}",
    "final_wealth": "{:.3f}",
    "max_drawdown": "{:.1%}",
    "metric": "{:.6g}",
}


def summarise(result: Result) -> list[dict[str, Any]]:
    """A row an investor: how many runs were feasible, and the medians of those."""
    runs, investors = result.runs, result.investors.index
    counts = runs.groupby("investor")["feasible"].agg(runs="size", feasible="sum")
    feasible = runs[runs["feasible"]]
    later = feasible if result.outcomes is None else result.outcomes
    if result.task == "scenarios":  # only the real history's portfolios are followed later
        later = result.summary.reset_index()
    medians = [
        table.groupby("investor")[[key for key in keys if key in table]].median()
        for table, keys in [(feasible, _MEDIANS), (later, _OUT_OF_SAMPLE)]
    ]
    table = counts.reindex(investors, fill_value=0).join(medians)
    if (statistics := result.statistics) is not None:
        table = table.join(statistics.filter(_YEARLY))
    return table.reset_index(names="investor").to_dict("records")


def conclude(jobs: dict[int, Outcome], config: DictConfig) -> int:
    """Show and save a sweep's table, and give the command's exit status."""
    folder, directions = Path(config.hydra.sweep.dir), tuning.directions(config.hydra)
    if not any(job.silent for job in jobs.values()):
        table = _tabulate(jobs, has_metric=len(directions) == 1)
        path = write_whole(folder.absolute() / "sweep.csv", csv_pieces(table))
        lines = [*_notes(jobs), *_best(jobs, directions, folder), f"Saved {path}"]
        print(_as_text(table), *map(visible, lines), sep="\n\n")
    ran = [job.unused for job in jobs.values() if not job.error]
    nowhere = {key: why for job in ran for key, why in job.items() if all(key in to for to in ran)}
    for sentence in unused.sentences(nowhere):
        warn(sentence)
    errors: dict[str, list[str]] = {}
    for number, job in jobs.items():
        if job.error:
            errors.setdefault(job.error, []).append(str(number))
    for error, numbers in errors.items():
        complain(f"Job {', '.join(numbers)}: {error}")
    if died := sum(job.status == FAILED for job in jobs.values()):
        resume = stopping.how_to_resume(config.get("resume") or folder)
        advice = tuning.AFTER_A_DEATH if directions else resume
        complain(f"{died} of {len(jobs)} did not finish. {advice}")
    # Resuming runs every job again, and those that had finished find all their answers here.
    for job in jobs.values() if directions or not died else ():
        if job.checkpoint:
            shutil.rmtree(job.checkpoint, ignore_errors=True)
    if died:
        return FAILED
    return BAD_INPUT if errors else min(job.status for job in jobs.values())


def _notes(jobs: dict[int, Outcome]) -> Iterator[str]:
    """Each note once, with its jobs unless all have it. One stands for those like it."""
    having: dict[str, list[str]] = {}
    for number, job in jobs.items():
        for note in job.notes:
            having.setdefault(note, []).append(str(number))
    everyone = sum(not job.error for job in jobs.values())
    kinds: dict[str, list[str]] = {}
    for note, numbers in having.items():
        if len(numbers) == everyone:
            yield f"Note: {note}"
        else:
            kinds.setdefault(re.sub(r"-?\d+\.\d+", "#", note), []).append(note)
    for first, *others in kinds.values():
        more = " Others like it, with their own figures, are in the jobs' results." * bool(others)
        yield f"Note on job {', '.join(having[first])}: {first}{more}"


def _best(jobs: dict[int, Outcome], directions: list[str], folder: Path) -> list[str]:
    """The winner of a search for one metric. With several there is a front, and no one winner."""
    if len(directions) != 1:
        return []
    scores = {at: job.returned[0] for at, job in jobs.items() if math.isfinite(job.returned[0])}
    if not scores:
        return ["No job had a portfolio for every investor, so none is best."]
    best = (max if directions == ["maximize"] else min)(scores, key=scores.__getitem__)
    lines = [f"Job {best} is best, with {scores[best]:.6g}: {jobs[best].command}"]
    # A stored study also has the trials of earlier runs. A search that was stopped writes no file.
    summary = folder / "optimization_results.yaml"
    if summary.exists() and not any(job.error == causes.STOPPED for job in jobs.values()):
        overall = OmegaConf.select(OmegaConf.load(summary), "best_value", default=scores[best])
        if not math.isclose(overall, scores[best]):
            lines.append(f"An earlier trial of the study had {overall:.6g}: see {summary}")
    return lines


def _tabulate(jobs: dict[int, Outcome], has_metric: bool) -> pd.DataFrame:
    """A row for each job and investor, led by the keys that differ between the jobs."""
    given = [dict(map(_key_and_value, job.overrides)) for job in jobs.values()]
    settings = pd.DataFrame(given, list(jobs))
    swept = settings.loc[:, settings.nunique(dropna=False) > 1]
    rows = [
        {"job": number, **swept.loc[number], **row}
        | ({"metric": job.returned[0]} if has_metric else {})
        for number, job in jobs.items()
        for row in job.rows or [{"error": job.error}]
    ]
    table = pd.DataFrame(rows)
    counts = {key: "Int64" for key in ("runs", "feasible") if key in table}
    return table.astype(counts)[sorted(table, key=lambda key: (key == "error", key == "metric"))]


def _as_text(table: pd.DataFrame) -> str:
    hidden = {*_MEDIANS, *_OUT_OF_SAMPLE, *_YEARLY, "error"} - set(_PRINTED)
    shown = table.drop(columns=list(hidden), errors="ignore").astype(object)
    for key in shown:
        shown[key] = shown[key].map(_PRINTED.get(key, "{}").format, na_action="ignore").fillna("-")
    return shown.to_string(index=False)


def _key_and_value(override: str) -> tuple[str, str]:
    key, _, value = override.partition("=")
    return key.lstrip("+"), value.strip("'\"")
