"""From a command line, by way of `hydra.main`, to one job or a sweep and an exit status."""

import argparse
import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import Any

import hydra

from jaxclsim.cli import BAD_INPUT, DONE, complain
from jaxclsim.cli.config import config_files
from jaxclsim.cli.config.explaining import REFUSALS, explain
from jaxclsim.cli.config.quoting import for_hydra
from jaxclsim.cli.jobs.job import Job
from jaxclsim.cli.sweeps import supervising
from jaxclsim.errors import InputError


def launch(arguments: argparse.Namespace, shown: list[str]) -> int:
    """Run the command, or with Hydra's flags in `shown`, have Hydra print what they ask for."""
    where = (arguments.config_path, arguments.config_dir, arguments.config_name)
    names = ("--config-path", "--config-dir", "--config-name")
    job = Job([word for pair in zip(names, where, strict=True) if pair[1] for word in pair])
    try:
        with config_files.located(*where) as flags, supervising.supervised(job.inbox) as supervisor:
            if arguments.shell_completion:
                # A line that is half typed need not be valid.
                with suppress(*REFUSALS):
                    _call_hydra(job, [*flags, *shown, *arguments.overrides])
                return DONE
            overrides = _quoted(arguments, job, flags)
            if shown:
                _call_hydra(job, [*flags, *overrides, *shown])
                return DONE
            mode = ["--multirun"] * arguments.multirun
            try:
                with suppress(supervising.NothingStartedError):
                    _call_hydra(job, [*flags, *mode, *overrides])
            except KeyboardInterrupt:
                _conclude(supervisor)
                raise
            return _conclude(supervisor)
    except REFUSALS as error:
        raise InputError(explain(error)) from None
    except AttributeError as error:
        # OmegaConf fails in this way to merge a mapping into a typed one that is not set.
        if "full_key: hydra.sweeper.params" not in str(error):
            raise
        raise InputError(
            "hydra.sweeper.params can be set only in a config file. On the command line, write "
            "each as key=a,b,c and add -m."
        ) from None
    except SystemExit as stop:  # Hydra has said why
        return BAD_INPUT if stop.code else DONE
    except OSError as error:
        if error.filename is None:
            raise
        raise InputError(
            f"{error.filename} cannot be used: {error.strerror}. Run from a folder that you can "
            "write to, or set hydra.run.dir (hydra.sweep.dir with -m)."
        ) from None


def _quoted(arguments: argparse.Namespace, job: Job, flags: list[str]) -> list[str]:
    """A comma in a path separates two paths only in a sweep, which a config file can ask for."""
    single, many = (for_hydra(arguments.overrides, sweep) for sweep in (False, True))
    if arguments.multirun or single == many:
        return many
    choices = [each for each in single if re.fullmatch(r"\+*([\w/]+|hydra\.mode)=[^,]*", each)]
    with redirect_stdout(io.StringIO()) as printed:
        _call_hydra(job, [*flags, *choices, "--cfg=hydra"])
    return many if "\n  mode: MULTIRUN\n" in printed.getvalue() else single


def _call_hydra(job: Job, arguments: list[str]) -> None:
    with ExitStack() as restore:
        restore.callback(setattr, sys, "argv", sys.argv)
        sys.argv = ["jaxclsim", *arguments]
        # Without this Hydra prints every error in its own way, and exits with 1.
        if os.environ.get("HYDRA_FULL_ERROR") != "1":
            restore.callback(os.environ.pop, "HYDRA_FULL_ERROR")
            os.environ["HYDRA_FULL_ERROR"] = "1"
        if sys.version_info >= (3, 14):
            restore.enter_context(_help_as_text())
        hydra.main(config_files.PACKAGE, "config", version_base="1.3")(job)()


@contextmanager
def _help_as_text() -> Iterator[None]:
    """Hydra 1.3 gives argparse an object as a flag's help, which Python 3.14 refuses."""
    parser: Any = argparse.ArgumentParser
    add = parser.add_argument

    def add_with_text(*names: Any, **options: Any) -> Any:
        return add(*names, **options | {"help": str(options.get("help", ""))})

    parser.add_argument = add_with_text
    try:
        yield
    finally:
        parser.add_argument = add


def _conclude(supervisor: supervising.Supervisor) -> int:
    if jobs := supervisor.outcomes():
        from jaxclsim.cli.sweeps import sweep

        return sweep.conclude(jobs, supervisor.config)
    if (only := supervisor.inbox.only) and only.error:
        complain(only.error)
    return only.status if only else DONE
