"""What Hydra lets through, refused before JAX is imported."""

import os
import re
from dataclasses import fields
from typing import Any

from jaxclsim.cli.config.schema import TASK_SECTIONS, Config, Distributed, Simulation, Source
from jaxclsim.errors import InputError
from jaxclsim.study import rules, solver_section
from jaxclsim.study.settings import Account, Baselines, Data, Model, check_budget

# Within this of 1, as with three weights of 0.33333, `Problem` decides.
_NEAR = 1e-3


def check_run(config: dict[str, Any]) -> None:
    """The keys of the whole config, and the values that no study checks."""
    _check_keys(Config, config, "")
    _check_keys(Source, config["data"], "data")
    _check_keys(Simulation, config["data"]["simulation"], "data.simulation")
    _check_keys(Distributed, config["distributed"], "distributed")
    for task, kind in TASK_SECTIONS.items():
        rules.refuse_unknown(config[task], [each.name for each in fields(kind)], task)
    for setting in fields(Config):
        for rule in getattr(setting.type, "__metadata__", ()):
            if config[setting.name] is not None or setting.default is not None:
                rule.check(setting.name, config[setting.name])
    if isinstance(config["seeds"], int):
        rules.SEED.check("The last seed", config["seed"] + config["seeds"] - 1)
    data = {key: config["data"][key] for key in ("start", "split", "end", "real_moves")}
    if not isinstance(rate := config["data"]["risk_free"], str):
        data["risk_free"] = rate
    rules.build(Data, data, "data")
    _check_hosts(**config["distributed"])
    solver_section.read(config["solver"])
    rules.build(Baselines, config["baselines"], "baselines")


def check_study(config: dict[str, Any]) -> None:
    """The sections that can name tables, once those are read."""
    from jaxclsim.study.investors.roster import gather  # loads pandas

    investors = gather(config["investors"], rules.build(Model, config["model"], "model"))
    if (task := config["task"]) in TASK_SECTIONS:
        section: Any = rules.build(TASK_SECTIONS[task], config[task], task)
        if isinstance(section, Account):
            check_budget(section, investors.accounts.columns)
    # A row of a table whose limits clash gets a status instead.
    for name, own in config["investors"].items() if config["investor_table"] is None else ():
        _check_limits(name, own, config["model"])


def _check_limits(name: str, own: dict[str, Any], model: dict[str, Any]) -> None:
    """Limits that clash on any market. `Problem` finds those that clash on this one."""
    given = model | {key: value for key, value in own.items() if value is not None}
    fewest, most = given.get("min_assets"), given.get("max_assets")
    low, high = given.get("min_weight"), given.get("max_weight")
    if given.get("assets") is not None:  # it can replace both bounds
        low = high = None

    def said(key: str) -> str:
        group = "model" if own.get(key) is None else f"investors.{name}"
        return f"{group}.{key}={given[key]:g}"

    for least, greatest, kind in ((fewest, most, "assets"), (low, high, "weight")):
        if least and greatest and least > greatest:
            raise InputError(
                f"{said(f'min_{kind}')} is above {said(f'max_{kind}')}. "
                "Lower the one or raise the other."
            )
    if fewest and low and fewest * low > 1 + _NEAR:
        raise InputError(
            f"{said('min_assets')} at {said('min_weight')} needs {fewest * low:g} of a budget "
            "of 1. Lower one of them."
        )
    if most and high and most * high < 1 - _NEAR:
        raise InputError(
            f"{said('max_assets')} at {said('max_weight')} holds only {most * high:g} of a budget "
            "of 1. Raise one of them."
        )


def _check_keys(kind: Any, section: Any, group: str) -> None:
    known = [each.name for each in fields(kind)]
    if not isinstance(section, dict):
        raise InputError(f"{group} must be a mapping with some of: {', '.join(known)}.")
    rules.refuse_unknown(section, known, group)
    for key in (each for each in known if each not in section):
        raise InputError(
            f"{group}.{key} is missing. It cannot be removed, and the defaults list of a config "
            "file must start with jaxclsim_defaults.".lstrip(".")
        )


def _check_hosts(
    enabled: bool, coordinator: str | None, processes: int | None, process_id: int | None
) -> None:
    if not enabled and (coordinator, processes, process_id) != (None, None, None):
        raise InputError("The distributed settings need distributed.enabled=true as well.")
    address = coordinator or os.environ.get("JAX_COORDINATOR_ADDRESS")
    if enabled and address:
        found = re.fullmatch(r"(\[.+\]|[^:/\s]+):([0-9]+)", address)
        if not (found and 0 < int(found[2]) < 2**16):
            name = "distributed.coordinator" if coordinator else "JAX_COORDINATOR_ADDRESS"
            raise InputError(
                f"{name} is {address}, and must be HOST:PORT, as in node0:9876. Any free port of "
                "process 0's host will do."
            )
    if processes is not None and process_id is not None and not 0 <= process_id < processes:
        raise InputError(
            f"distributed.process_id is {process_id}, but {processes} processes are numbered "
            f"from 0 to {processes - 1}."
        )
