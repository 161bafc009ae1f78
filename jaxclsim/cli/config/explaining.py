"""What Hydra refuses, put in the user's terms."""

import re

from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig
from omegaconf.errors import (
    ConfigAttributeError,
    ConfigKeyError,
    OmegaConfBaseException,
    ValidationError,
)
from yaml import YAMLError

from jaxclsim.errors import InputError
from jaxclsim.study import rules

REFUSALS = (HydraException, OmegaConfBaseException, YAMLError)
_TYPES = {"Integer": "a whole number", "Float": "a number", "bool": "true or false"}
_HINTS = {
    "data": " For a file, write data.path=FILE.",
    "investors": " For a file, write investor_table=FILE.",
    "hydra/launcher": " The `launchers` extra adds joblib and submitit.",
    "hydra/sweeper": " The `optuna` extra adds optuna.",
}


def explain(error: Exception) -> str:
    """One line for an error of Hydra, OmegaConf or YAML."""
    text, cause = str(error), error.__cause__ or error.__context__
    if isinstance(error, MissingConfigException):
        group, _, choice = str(error.missing_cfg_file).rpartition("/")
        if error.options:
            options = ", ".join(error.options)
            return f"There is no {group}={choice}. Use one of: {options}.{_HINTS.get(group, '')}"
        if text.startswith("Cannot find primary config"):
            return (
                f"There is no config file {error.missing_cfg_file}. Name its folder with "
                "--config-dir, and the file with --config-name."
            )
    if isinstance(error, OverrideParseException):
        return (
            f"{error.override} cannot be read. Write key=value, a list as key=[1,2,3] without "
            "spaces, and text with special characters as key=\"'text'\"."
        )
    if found := re.match(r"Ambiguous value for argument '(.*)'", text):
        return (
            f"{found[1]} gives several values. Add -m to sweep over them, or write a list in [ ]."
        )
    if isinstance(cause, ValidationError):
        found = re.match(r"Error merging override (.*)", text)
        setting = found[1] if found else f"{cause.full_key}={cause.value}"
        reason = str(cause).splitlines()[0]
        wanted = next(
            (f"It must be {kind}" for name, kind in _TYPES.items() if name in reason), reason
        )
        return f"{setting} is not possible. {wanted}."
    if isinstance(cause, ConfigAttributeError | ConfigKeyError):
        typed = re.match(r"Could not override '([^']*)'", text)
        if message := _unknown_key(cause, typed[1] if typed else str(cause.full_key)):
            return message
    return " ".join(" ".join(str(each) for each in (error, cause) if each).split())


def _unknown_key(error: ConfigAttributeError | ConfigKeyError, typed: str) -> str | None:
    if not isinstance(error.parent_node, DictConfig):
        return None
    group, _, name = str(error.full_key).rpartition(".")
    known = [str(key) for key in error.parent_node] + ([] if group else ["experiment"])
    if not group and "task" not in known:
        return "The defaults list of a config file must start with jaxclsim_defaults."
    if group == "investors":
        return (
            f"There is no investor {name}, only {', '.join(known)}. Use investors=single "
            f"for one named me, or add this one with +{typed}=VALUE."
        )
    try:
        rules.refuse_unknown([name], known, group)
    except InputError as refusal:
        return str(refusal)
    return None
