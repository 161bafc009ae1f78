"""The entry point. Hydra and pandas are loaded only once there is work for them."""

import argparse
import atexit
import gc
import sys
from collections.abc import Sequence
from importlib.metadata import version

from jaxclsim.cli import BAD_INPUT, INTERRUPTED
from jaxclsim.errors import InputError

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
  jaxclsim experiment=nifty50 data.path=nifty50.csv solver=exact
  jaxclsim -m model.min_clsim=0.7,0.8,0.9 hydra/launcher=joblib
  jaxclsim --cfg job                           every setting and its value

groups (the first is the default):
  task        optimize, frontier, backtest, allocate
  data        simulated, sp500, yahoo
  investors   by_ideal, by_attitude, single
  solver      ga, paper, exact
  experiment  (none), nasdaq100, nasdaq100_attitude, nifty50

exit status: 0 done, 2 bad input, 3 no investor has a feasible portfolio
"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = _parser().parse_intermixed_args(argv)
    if argv is None:
        # Imports and tracing make objects by the million and free few. Collecting them less
        # often, and not at all on exit, is worth a fifth of a short run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    try:
        from jaxclsim.cli.launching import launch

        return launch(arguments)
    except InputError as error:
        print(error, file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="jaxclsim",
        description="Each investor's best portfolio, by fuzzy-grey optimisation (CLSIM).",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("overrides", nargs="*", metavar="key=value", help="a setting, or the choice of a group")
    add("-m", "--multirun", action="store_true", help="sweep over values given as key=a,b,c")
    add("-c", "--cfg", choices=["job", "hydra", "all"], help="print the config and stop")
    add("-cd", "--config-dir", metavar="FOLDER", help="look for config files here too")
    add("-cn", "--config-name", metavar="NAME", default="config", help="start from NAME.yaml")
    add("--version", action="version", version=f"jaxclsim {version('jaxclsim')}")
    return parser
