"""Hydra, set up on the package's config, and its errors put in the user's terms."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

# `@hydra.main` exits with 1 on every error, drops the jobs' results and composes twice, and its
# parser is reported to fail on Python 3.14. These are the parts that it is made of.
from hydra import version
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException, ValidationError
from yaml import YAMLError

from jaxclsim.cli import schema
from jaxclsim.errors import InputError
from jaxclsim.study import rules

_TYPES = {"Integer": "a whole number", "Float": "a number", "bool": "true or false"}


@contextmanager
def application(config_dir: str | None, config_name: str, overrides: list[str]) -> Iterator[Hydra]:
    """Hydra for one command. Whatever it refuses comes out as an `InputError`."""
    version.setbase("1.3")
    schema.register()
    search_path = create_config_search_path("pkg://jaxclsim.conf")
    if config_dir is not None:
        if not Path(config_dir).is_dir():
            raise InputError(f"--config-dir names {config_dir}, which is not a folder.")
        own = f"file://{Path(config_dir).resolve()}"
        search_path.prepend("command-line", own, anchor=SearchPathQuery(provider="schema"))
    hydra = Hydra.create_main_hydra2("jaxclsim", search_path)
    try:
        yield hydra
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise InputError(_explain(error, hydra, config_name, overrides)) from None
    finally:
        GlobalHydra.instance().clear()


def _explain(error: Exception, hydra: Hydra, config_name: str, overrides: list[str]) -> str:
    text, cause = str(error), error.__cause__ or error.__context__
    if isinstance(error, MissingConfigException) and error.options:
        group, _, choice = str(error.missing_cfg_file).rpartition("/")
        hint = " For a file, write data.path=FILE." if group == "data" else ""
        if group == "hydra/launcher":
            hint = " The `launchers` extra adds joblib and submitit."
        return f"There is no {group}={choice}. Use one of: {', '.join(error.options)}.{hint}"
    if isinstance(error, OverrideParseException):
        return (
            f"{error.override} cannot be read. Write key=value, a list as key=[1,2,3] without "
            "spaces, and text with special characters as key=\"'text'\"."
        )
    if found := re.match(r"Ambiguous value for argument '(.*)'", text):
        return (
            f"{found[1]} gives several values. Add -m to sweep over them, or write a list in [ ]."
        )
    if isinstance(cause, ValidationError) and (
        found := re.match(r"Error merging override (.*)", text)
    ):
        reason = str(cause).splitlines()[0]
        wanted = next(
            (f"It must be {kind}" for name, kind in _TYPES.items() if name in reason), reason
        )
        return f"{found[1]} is not possible. {wanted}."
    if found := re.match(r"Could not override '([^']*)'", text):
        groups = [
            each for each in overrides if each.partition("=")[0] in hydra.list_all_config_groups()
        ]
        single = [each.partition(",")[0] for each in groups]
        config = hydra.compose_config(config_name, single, RunMode.RUN)
        if message := _unknown_key(found[1], config):
            return message
    return " ".join(" ".join(str(each) for each in (error, cause) if each).split())


def _unknown_key(key: str, config: DictConfig) -> str | None:
    section: Any = OmegaConf.to_container(config) | {"experiment": None}  # type: ignore[operator]
    parts = key.split(".")
    for depth, part in enumerate(parts):
        group = ".".join(parts[:depth])
        if not isinstance(section, dict):
            return None
        if group == "investors" and part not in section:
            return (
                f"There is no investor {part}, only {', '.join(section)}. Use investors=single "
                f"for one named me, or add this one with +{key}=VALUE."
            )
        try:
            rules.refuse_unknown([part], list(section), group)
        except InputError as error:
            return str(error)
        section = section[part]
    return None
