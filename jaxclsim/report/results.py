"""The object that a study returns."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxclsim.errors import InputError
from jaxclsim.report.findings import Findings, Record, findings_of, without_stand_ins
from jaxclsim.report.storage import files, saving
from jaxclsim.report.storage.loading import read_findings
from jaxclsim.report.text import wording

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """The tables, plots and files of one study. Returns are fractions per period.

    A table that the task did not produce is None.
    """

    def __init__(self, found: Findings) -> None:
        self._found = found

    @property
    def task(self) -> str:
        return self._found.task

    @property
    def feasible(self) -> bool:
        """Whether any investor has a feasible portfolio."""
        tables = (self._found.runs.table, self._found.solved.table)
        names = self._found.profiles.names
        return any(runs["investor"][runs["feasible"]].isin(names).any() for runs in tables)

    @property
    def weights(self) -> pd.DataFrame:
        """A row an asset held and a column an investor, for the seed that `summary` shows.

        A frontier has a column for each investor and point, and a backtest for each and date.
        """
        return self._found.weights.copy()

    @property
    def summary(self) -> pd.DataFrame:
        """The rows of `runs` that `weights` shows: each investor's first feasible seed."""
        found, shown = self._found, self._found.shown
        if found.profiles.from_table and not found.steps:
            shown = shown.assign(**{k: found.overview[k].to_numpy() for k in ("status", "remedy")})
        return shown.set_index(["investor", *found.steps])

    @property
    def runs(self) -> pd.DataFrame:
        """A row for every problem solved, for all seeds or scenarios."""
        return self._found.solved.table.rename_axis("run")

    @property
    def holdings(self) -> pd.DataFrame:
        """The weights of every run, as in weights.csv."""
        return files.holdings(self._found)

    @property
    def investors(self) -> pd.DataFrame:
        """Each investor's wish and limits, with every default settled."""
        return self._found.profiles.settled()

    @property
    def assets(self) -> pd.DataFrame:
        """The assets' fuzzy numbers and bounds, by investor and asset."""
        profiles = self._found.profiles
        return profiles.asset_table(np.arange(len(profiles)))

    @property
    def wealth(self) -> pd.DataFrame | None:
        """What 1 became out of sample, for the investors and the baselines."""
        evaluation = self._found.evaluation
        return evaluation.wealth.copy() if evaluation else None

    @property
    def statistics(self) -> pd.DataFrame | None:
        """A row of statistics for each column of `wealth`."""
        evaluation = self._found.evaluation
        return evaluation.statistics.copy() if evaluation else None

    @property
    def outcomes(self) -> pd.DataFrame | None:
        """A backtest's final wealth, drawdown, turnover and cost, for every seed."""
        outcomes = self._found.outcomes
        return None if outcomes is None else outcomes.copy()

    @property
    def orders(self) -> pd.DataFrame | None:
        """The orders, by investor and asset."""
        return self._found.orders and self._found.orders.table.copy()

    @property
    def cash(self) -> pd.Series | None:
        """The money that each investor has left after the orders."""
        return self._found.orders and self._found.orders.accounts["cash"].copy()

    @property
    def accounts(self) -> pd.DataFrame | None:
        """By investor: the cash, fees and turnover, and risk and CLSIM before and after."""
        return self._found.orders and self._found.orders.accounts.copy()

    @property
    def trust(self) -> pd.DataFrame | None:
        """By investor: the share of scenarios that are feasible, and how the portfolio fares."""
        scenarios = self._found.scenarios
        return scenarios.trust.copy() if scenarios else None

    @property
    def stability(self) -> pd.DataFrame | None:
        """By investor and asset: how often the scenarios hold it, and quantiles of its weight."""
        scenarios = self._found.scenarios
        return scenarios.stability.copy() if scenarios else None

    @property
    def consensus(self) -> pd.DataFrame | None:
        """The portfolios that the scenarios agree on, laid out as `weights` is."""
        if not (scenarios := self._found.scenarios):
            return None
        held = scenarios.stability["consensus"].loc[lambda weights: weights > 0]
        table = held.unstack("investor", fill_value=0.0)[held.index.unique("investor")]
        return table.loc[table.sum(axis=1).sort_values(ascending=False, kind="stable").index]

    @property
    def notes(self) -> list[str]:
        """Remarks on the data, and on defaults that adapted to it."""
        return list(self._found.context.notes)

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self._found.context.settings)

    def plot(self, name: str) -> "Figure":
        """One of the report's plots, as a matplotlib figure. An unknown name lists the others."""
        from jaxclsim.report.drawing import canvas, plots

        panels = plots.PLOTS[name](self._found) if name in plots.PLOTS else []
        if not panels:
            present = [other for other, build in plots.PLOTS.items() if build(self._found)]
            raise InputError(
                f"This result has no plot {name!r}. It has: {', '.join(present) or 'none'}."
            )
        return canvas.figure(panels)

    def show(self) -> None:
        """Print what the command prints."""
        from jaxclsim.report import terminal

        terminal.show(self._found)

    def save(self, folder: str | os.PathLike[str], report: bool = True) -> list[Path]:
        """Write result.json, the CSV files and report.html into `folder`, and list them."""
        folder = Path(folder).expanduser()
        paths = [files.write_whole(folder / "result.json", saving.json_pieces(self._found))]
        for name, table in files.spreadsheets(self._found).items():
            paths.append(files.write_whole(folder / name, files.csv_pieces(table)))
        if report:
            from jaxclsim.report.page import rendering

            paths.append(files.write_whole(folder / "report.html", [rendering.report(self._found)]))
        return paths

    def __repr__(self) -> str:
        return f"<Result of {self.task}. {wording.basis(self._found)}>"

    def _repr_html_(self) -> str:
        from jaxclsim.report.page import rendering

        return rendering.digest(self._found)


def present(record: Record) -> Result:
    return Result(without_stand_ins(findings_of(record)))


def load(path: str | os.PathLike[str]) -> Result:
    """A saved run, from its folder or its result.json."""
    return Result(read_findings(Path(path).expanduser()))
