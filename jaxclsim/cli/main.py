"""The entry point. Hydra, pandas and JAX are each loaded only once there is work for them.

Hydra's flags are declared here too, so that they can stand among the overrides, and the overrides
can be told from them and quoted. `hydra.main` carries them out.
"""

import argparse
import atexit
import gc
import re
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from importlib.metadata import version

from jaxclsim.cli import BAD_INPUT, INTERRUPTED, stopping
from jaxclsim.errors import InputError

_COMPLETION = re.compile(r"(install|uninstall|query)=(bash|zsh|fish)")
_EXAMPLES = """\
common commands:
  jaxclsim                                     three investors on a simulated market
  jaxclsim data=sp500                          on 20 real stocks (the `sample` extra)
  jaxclsim data.path=prices.csv                on a file, several files or a folder
  jaxclsim data.path=prices.csv data.split=2020-01-01 data.benchmark=index.csv seeds=64
  jaxclsim investors=single "investors.me.yearly_ideal=[0.1,0.2,0.3]" model.min_assets=5
  jaxclsim task=frontier                       expected return against CLSIM
  jaxclsim task=backtest backtest.every=month  walk forward, after costs
  jaxclsim task=allocate allocate.budget=10000 whole shares to buy
  jaxclsim task=scenarios scenarios.count=2000 how far to trust each portfolio
  jaxclsim investor_table=clients.csv          a row an investor, a column a setting
  jaxclsim experiment=nifty50 data.path=nifty50.csv solver=exact
  jaxclsim -m model.min_clsim=0.7,0.8,0.9 hydra/launcher=joblib
  jaxclsim -cd outputs/DATE/TIME/.hydra        repeat a saved run
  jaxclsim --cfg job                           every setting and its value

groups (the first is the default):
  task        optimize, frontier, backtest, allocate, scenarios
  data        simulated, sp500, yahoo
  investors   by_ideal, by_risk, by_attitude, single
  solver      ga, paper, exact
  experiment  (none), nasdaq100, nasdaq100_attitude, nifty50

exit status: 0 done, 1 a job died, 2 bad input, 3 no investor has a feasible portfolio
"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = _parser()
    arguments = parser.parse_intermixed_args(argv)
    if (arguments.resolve or arguments.package) and not arguments.cfg:
        parser.error("--resolve and --package go with --cfg, as in --cfg job --package model")
    if arguments.shell_completion and not _COMPLETION.fullmatch(" ".join(arguments.overrides)):
        parser.error("-sc takes install=SHELL or uninstall=SHELL, for bash, zsh or fish")
    if argv is None:
        # Imports and tracing make objects by the million and free few. Collecting them less
        # often, and not at all on exit, is worth a fifth of a short run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    try:
        from jaxclsim.cli.launching import launch

        # A program that calls this function keeps its own handling of signals.
        with stopping.orderly_termination() if argv is None else nullcontext():
            return launch(arguments, _shown(arguments))
    except InputError as error:
        print(error, file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        if argv is None:
            stopping.leave_hosts(INTERRUPTED)
        return INTERRUPTED


def _shown(arguments: argparse.Namespace) -> list[str]:
    """The flags that make Hydra print something in place of a run."""
    names = ("cfg", "package", "resolve", "info", "shell_completion", "hydra_help")
    given = {f"--{name.replace('_', '-')}": getattr(arguments, name) for name in names}
    return [flag if value is True else f"{flag}={value}" for flag, value in given.items() if value]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="jaxclsim",
        description="Each investor's best portfolio, by fuzzy-grey optimisation (CLSIM).",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("overrides", nargs="*", metavar="key=value", help="a setting, or the choice of a group")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("-m", "--multirun", action="store_true", help="sweep over values given as key=a,b,c")
    mode("-r", "--run", action="store_true", help="run one job, as is the default")
    add("-cd", "--config-dir", metavar="FOLDER", help="look for config files here too")
    add("-cp", "--config-path", metavar="FOLDER", help="look for config files here first")
    add("-cn", "--config-name", metavar="NAME", help="start from NAME.yaml")
    show = parser.add_mutually_exclusive_group().add_argument
    show("-c", "--cfg", choices=["job", "hydra", "all"], help="print the config and stop")
    add("-p", "--package", metavar="KEY", help="with --cfg, print only this part")
    add("--resolve", action="store_true", help="with --cfg, fill in each ${...}")
    topics = ["all", "config", "defaults", "defaults-tree", "plugins", "searchpath"]
    show("-i", "--info", nargs="?", const="all", choices=topics, help="how the config is composed")
    show("-sc", "--shell-completion", action="store_true", help="as in -sc install=bash")
    show("--hydra-help", action="store_true", help="Hydra's own help")
    add("--h", action="help", help=argparse.SUPPRESS)  # else ambiguous, given --hydra-help
    add("--version", action="version", version=f"jaxclsim {version('jaxclsim')}")
    return parser
