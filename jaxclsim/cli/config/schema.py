"""The typed config. docs/reference/settings.md is generated from it, and from the `#:` comments."""

from dataclasses import dataclass, field
from typing import Annotated, Any

from hydra.core.config_store import ConfigStore

from jaxclsim.cli.sweeps.tuning import METRIC
from jaxclsim.study import rules, solver_section
from jaxclsim.study.settings import (
    Account,
    Baselines,
    Data,
    Front,
    Investor,
    Model,
    Resampling,
    Schedule,
)

# Each task but `optimize` has a section of the same name.
TASK_SECTIONS = {
    "frontier": Front,
    "backtest": Schedule,
    "allocate": Account,
    "scenarios": Resampling,
}
_SEED_LIST = rules.Rule(
    lambda value: (
        isinstance(value, list)
        and all(map(rules.SEED.accepts, value))
        and 0 < len(value) == len(set(value))
    ),
    "a list of seeds that all differ",
)
_SEEDS = rules.either(rules.COUNT, _SEED_LIST)
_CACHE = rules.Rule(lambda value: isinstance(value, bool | str), "true, false or a folder")


@dataclass
class Simulation:
    #: The number of assets in the simulated market.
    assets: int = 50
    #: The number of trading days in the simulated market.
    periods: int = 1260
    #: The seed of the simulated market.
    seed: int = 0


@dataclass(kw_only=True)
class Source(Data):
    """Where the prices come from. A `path` takes the place of the `source`."""

    #: Set by the group `data`.
    source: str = "simulated"
    #: A file, a folder, a zip archive, a pattern with `*`, or a list of them.
    path: Any = None
    #: What the numbers are: auto, prices, returns, percent, log or log_percent.
    kind: str = "auto"
    #: The field to read, where a file has several for each asset.
    column: str | None = None
    #: The name of a workbook's sheet, or its place from 1.
    sheet: str | None = None
    #: The label, or the place from 1, of the column that names the assets.
    asset_column: str | None = None
    #: Which of a date's rows to keep: first, last or volume (the largest).
    duplicates: str | None = None
    #: How to read dates such as 01/02/03: dmy, mdy or ymd.
    date_order: str | None = None
    #: The decimal mark: point or comma.
    decimal: str | None = None
    #: A text encoding, such as cp1251.
    encoding: str | None = None
    #: The tickers that `data=yahoo` downloads.
    tickers: Any = None
    #: The index that `data=yahoo` downloads as the benchmark.
    index_ticker: Any = None
    #: The folder for downloads. The default lies in your user cache folder.
    cache: str | None = None
    simulation: Simulation = field(default_factory=Simulation)


@dataclass
class Distributed:
    """Several hosts. On Slurm and similar clusters JAX needs only `enabled`."""

    #: Share the work with other hosts.
    enabled: bool = False
    #: HOST:PORT of process 0.
    coordinator: str | None = None
    #: How many hosts there are.
    processes: int | None = None
    #: This host's number, from 0.
    process_id: int | None = None


@dataclass
class Config:
    #: The task to run.
    task: Annotated[str, rules.one_of("optimize", *TASK_SECTIONS)] = "optimize"
    data: Source = field(default_factory=Source)
    investors: dict[str, Investor] = field(default_factory=dict)
    #: A CSV or Excel file with [one row for each investor](investors.md), in place of `investors`.
    investor_table: str | None = None
    model: Model = field(default_factory=Model)
    solver: Any = None
    baselines: Baselines = field(default_factory=Baselines)
    frontier: Front = field(default_factory=Front)
    backtest: Schedule = field(default_factory=Schedule)
    allocate: Account = field(default_factory=Account)
    scenarios: Resampling = field(default_factory=Resampling)
    #: The first seed.
    seed: Annotated[int, rules.SEED] = 0
    #: How many seeds, or the seeds themselves.
    seeds: Annotated[Any, _SEEDS] = 1
    #: What a job returns to a sweeper that tunes, such as Optuna's.
    metric: Annotated[Any, METRIC] = "expected_return"
    #: Write `report.html`.
    report: bool = True
    #: Show a progress bar on a terminal, or else print a line every ten seconds.
    progress: bool = True
    #: The folder of a stopped run that you want to continue.
    resume: str | None = None
    #: Where JAX runs. A GPU that is absent is an error.
    device: Annotated[str, rules.one_of("auto", "cpu", "gpu")] = "auto"
    #: The precision of JAX's arithmetic. The exact solver always works in float64.
    precision: Annotated[str, rules.one_of("float32", "float64")] = "float32"
    #: Whether, or where, compiled programs are kept.
    compile_cache: Annotated[Any, _CACHE] = True
    #: The cache's size limit in megabytes. The default is 500, but a folder that
    #: `JAX_COMPILATION_CACHE_DIR` names has no limit by default.
    compile_cache_mb: Annotated[float | None, rules.POSITIVE] = None
    distributed: Distributed = field(default_factory=Distributed)


def register() -> None:
    store = ConfigStore.instance()
    store.store(name="schema", node=Config)
    for name in solver_section.PARAMETERS:
        store.store(group="settings", name=name, node=solver_section.defaults(name))
