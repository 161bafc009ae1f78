"""The number that a job returns, for sweepers such as Optuna's that search for the best."""

import math
from importlib.metadata import version
from statistics import fmean
from typing import Any

from omegaconf import DictConfig, OmegaConf

from jaxclsim.errors import InputError
from jaxclsim.study import rules

# The columns of sweep.csv that can be tuned for, and which way is better.
IN_SAMPLE = {
    "expected_return": "maximize",
    "clsim": "maximize",
    "mean": "maximize",
    "volatility": "minimize",
}
OUT_OF_SAMPLE = {
    "final_wealth": "maximize",
    "max_drawdown": "minimize",
    "turnover": "minimize",
    "yearly_return": "maximize",
    "yearly_volatility": "minimize",
    "yearly_sharpe": "maximize",
    "yearly_sortino": "maximize",
    "yearly_tracking_error": "minimize",
    "yearly_information_ratio": "maximize",
}
_AGAINST_BENCHMARK = ("yearly_tracking_error", "yearly_information_ratio")
_BETTER = IN_SAMPLE | OUT_OF_SAMPLE
_ONE = rules.one_of(*_BETTER)
METRIC = rules.Rule(
    lambda value: bool(_listed(value)) and all(map(_ONE.accepts, _listed(value))),
    f"{_ONE.wanted}, or a list of them",
)
AFTER_A_DEATH = (
    "To go on with a search, repeat its command. It keeps its trials if hydra.sweeper.storage and "
    "hydra.sweeper.study_name are set."
)


def directions(hydra: Any) -> list[str]:
    """The way in which the sweeper pushes each metric; none if it only runs through a grid."""
    given = _listed(OmegaConf.select(hydra, "sweeper.direction"))
    return [str(getattr(each, "name", each)) for each in given]


def check_storage(hydra: Any) -> None:
    """Optuna 2 fails on a bare assertion with SQLAlchemy 2, which it does not rule out itself."""
    storage = OmegaConf.select(hydra, "sweeper.storage")
    if not isinstance(storage, str) or "optuna" not in hydra.sweeper._target_:
        return
    if version("optuna").startswith("2.") and not version("sqlalchemy").startswith("1."):
        raise InputError(
            f"hydra.sweeper.storage cannot work with Optuna {version('optuna')} and SQLAlchemy "
            f"{version('sqlalchemy')}. Install the `optuna` extra again, for SQLAlchemy 1.4."
        )


def check(metric: Any, task: str, is_tested: bool, has_benchmark: bool, ways: list[str]) -> None:
    """Refuse metrics that this job cannot give, or that the sweeper does not expect."""
    names = _listed(metric)
    if ways and len(ways) != len(names):
        raise InputError(
            f"metric has {len(names)} and hydra.sweeper.direction has {len(ways)} entries. "
            "Give each metric a direction."
        )
    if "turnover" in names and task != "backtest":
        raise InputError("metric=turnover needs task=backtest.")
    for name in names:
        if name in OUT_OF_SAMPLE and not is_tested:
            raise InputError(
                f"metric={name} is measured out of sample, so it needs task=backtest, or "
                "task=optimize with data.split."
            )
        if name in _AGAINST_BENCHMARK and not has_benchmark:
            raise InputError(
                f"metric={name} needs a benchmark. Give data.benchmark the prices of an index, or "
                "set data.benchmark=equal_weights."
            )


def values(metric: Any, rows: list[dict[str, Any]], ways: list[str]) -> list[float]:
    """Each metric's mean over the investors, or the worst there is if any of them has none."""
    names, found = _listed(metric), []
    for at, way in enumerate(ways or [_BETTER.get(str(name), "maximize") for name in names]):
        figures = [row.get(names[at], math.nan) if row["feasible"] else math.nan for row in rows]
        value = fmean(figures) if figures else math.nan
        # Optuna counts NaN as a crash and ends the search, while it steers away from infinity.
        worst = -math.inf if way == "maximize" else math.inf
        found.append(worst if math.isnan(value) else value)
    return found


def cautions(config: DictConfig) -> list[str]:
    """What to tell the user before a search starts."""
    metric = config.get("metric")
    if not METRIC.accepts(metric):
        return []
    pairs = list(zip(_listed(metric), directions(config.hydra), strict=False))
    said = [
        f"The sweeper will {way} {name}, and so look for the worst. "
        f"To look for the best, set hydra.sweeper.direction={_BETTER[name]}."
        for name, way in pairs
        if way != _BETTER[name]
    ]
    sweeper = config.hydra.sweeper
    if pairs and sweeper.get("storage") and not sweeper.get("study_name"):
        said.append(
            "Without hydra.sweeper.study_name, every run adds a new study to the storage. "
            "To go on with one study, name it."
        )
    if later := [name for name, _ in pairs if name in OUT_OF_SAMPLE]:
        said.append(
            f"Tuning for {' and '.join(later)} spoils the test period: the best job's figures "
            "there will flatter it. End the search's data early with data.end, and test the "
            "winner once on the dates after that."
        )
    return said


def _listed(value: Any) -> list[Any]:
    if isinstance(value, list) or OmegaConf.is_list(value):
        return list(value)
    return [] if value is None else [value]
