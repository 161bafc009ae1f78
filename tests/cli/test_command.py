import re
import shlex
from pathlib import Path

import jax
import pandas as pd
import pytest

import jaxclsim as jc
from jaxclsim import market
from jaxclsim.cli.main import main
from jaxclsim.study.investors.roster import PRESETS

FILE = "data.path=prices.csv"
EXACT = f"{FILE} solver=exact"
DREAMER = f"{FILE} investors=single 'investors.me.ideal=[0.02,0.021,0.023]'"


def test_the_command_saves_what_the_function_returns(command):
    done = command(f"{FILE} seed=4 seeds=2 report=true")
    wanted = jc.optimize(jc.read_prices("prices.csv"), seeds=[4, 5]).holdings
    saved = pd.read_csv("out/weights.csv", dtype={"asset": str})
    assert done.status == 0 and "optimist" in done.out
    assert list(saved["weight"]) == pytest.approx(list(wanted["weight"]), abs=1e-15)
    assert list(saved["asset"]) == list(wanted["asset"])
    assert {path.name for path in Path("out").iterdir()} == {
        ".hydra", "report.html", "result.json", "weights.csv"
    }  # fmt: skip


def test_with_no_setting_the_market_is_simulated_and_says_so(command):
    done = command("solver=exact data.simulation.assets=2 data.simulation.periods=120")
    assert done.status == 0 and "simulated" in done.out
    assert [run["status"] for run in done.result["runs"]] == ["optimal"] * 3


@pytest.mark.parametrize("preset", PRESETS)
def test_the_presets_of_python_are_those_of_the_config(command, preset):
    command(f"{EXACT} investors={preset}")
    wanted = jc.optimize(jc.read_prices("prices.csv"), preset, solver="exact")
    pd.testing.assert_frame_equal(jc.load("out").investors, wanted.investors)


def test_the_recorded_command_repeats_the_run(command):
    Path("prices.csv").rename("it's (1), é.csv")
    first = command(
        """data.path="it's (1), é.csv" solver=exact seed=7 +investors.new.attitude=2 """
        "'model.attitudes={M&M.NS:0.5}'"
    )
    program, *arguments = shlex.split(first.result["command"])
    again = command(shlex.join(arguments))
    assert program == "jaxclsim" and len(first.result["runs"]) == 4
    assert again.result["runs"] == first.result["runs"]


@pytest.mark.parametrize(
    "wish", [DREAMER, f"{FILE} investors=single 'investors.me.yearly_ideal=[-0.95,-0.94,-0.9]'"]
)
def test_every_override_that_is_advised_works_when_pasted(command, wish):
    refused = command(f"{wish} seeds=3")
    overrides = [each["override"] for each in refused.result["investors"][0]["answer"]["advice"]]
    assert refused.status == 3 and len(overrides) == 2
    assert all(run["weights"] is None for run in refused.result["runs"])
    for override in overrides:
        assert override in refused.out
        pasted = command(f"{wish} seeds=3 {override}")
        assert [run["feasible"] for run in pasted.result["runs"]] == [True] * 3


def test_the_range_of_ideals_ends_where_the_exact_solver_says(command):
    text = command(DREAMER).result["investors"][0]["answer"]["advice"][1]["text"]
    lowest, highest = (
        float(end) / 100 for end in re.search(r"from (\S+)% to (\S+)%", text).groups()
    )
    modes = {
        "below": lowest - 2e-4,
        "low": lowest + 1e-5,
        "high": highest - 1e-5,
        "above": highest + 2e-4,
    }
    people = {name: jc.Investor((mode - 0.001, mode, mode + 0.002)) for name, mode in modes.items()}
    runs = jc.optimize(jc.read_prices("prices.csv"), people, solver="exact").runs
    assert list(runs["feasible"]) == [False, True, True, False]


def test_one_feasible_investor_is_enough_for_status_zero(command):
    done = command(f"{FILE} '+investors.dreamer={{ideal:[0.02,0.021,0.023]}}'")
    assert done.status == 0 and done.result["runs"][3]["status"] == "infeasible"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("model.min_clism=0.5", "Did you mean model.min_clsim?"),
        ("+model.colour=red", "There is no setting model.colour"),
        ("+sede=1", "Did you mean seed?"),
        ("seeds=many", "must be a whole number"),
        ("model.min_clsim=1.5", "must be a fraction from 0 to 1"),
        ("model.min_clsim=0.7,0.8", "Add -m"),
        ("-m +hydra.sweeper.params={seed:1}", "only in a config file"),
        ("model.min_assets=20 model.min_weight=0.1", "needs 2 of a budget of 1"),
        ("solver=fast", "exact, ga, paper"),
        ("solver.population=1", "solver.population must be"),
        ("investors.me.attitude=2", "investors=single"),
        ("task=backtest backtest.cost=0.7", "backtest.cost is 0.7"),
        ("+backtest.coast=0.1", "Did you mean backtest.cost?"),
        ("~seed", "seed is missing"),
        ("compile_cache_mb=0", "must be a number above 0"),
        ("-cn absent", "There is no config file absent"),
        ("-cp absent", "--config-path names absent"),
        ("--cfg job --package modle", "modle"),
        ("experiment=nifty50", "data.path=FILE, or data=yahoo"),
        ("data=sp500 data.path=prices.csv", "Keep one"),
        ("data.path=absent.csv", "absent.csv"),
        ("prices.csv", "Write key=value"),
        ("resume=nowhere", "not the folder of an earlier run"),
        ("hydra.run.dir=prices.csv/out", "cannot be used"),
    ],
)
def test_bad_input_gets_one_message_and_status_two(command, line, message):
    done = command(line)
    assert (done.status, done.out, done.result) == (2, "", None)
    assert message in done.err and done.err.count("\n") == 1


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="this machine has a GPU")
def test_a_gpu_that_is_absent_is_a_clear_error(command):
    done = command("device=gpu")
    assert done.status == 2 and "`cuda` extra" in done.err


def test_every_command_in_the_help_composes(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main(["--help"])
    lines = re.findall(r"^  jaxclsim((?: (?:-m|\S+=\S+))*)", capsys.readouterr().out, re.MULTILINE)
    assert len(lines) > 8
    for line in lines:
        single = re.sub(r"(min_clsim=[\d.]+),\S+", r"\1", line).replace("-m", "")
        assert command(f"{single} --cfg job").status == 0


def test_the_other_tasks_take_their_files_and_settings(command):
    Path("held.csv").write_text("asset,shares\n0700,10\nON,5\n")
    done = command(
        f"{EXACT} investors=single task=allocate allocate.budget=5000 allocate.holdings=held.csv"
    )
    held = {row["asset"]: row["held"] for row in done.result["orders"]["me"]["table"]}
    assert (held["0700"], held["ON"]) == (10, 5)
    done = command(f"{EXACT} investors=single task=frontier frontier.points=3")
    assert [run["point"] for run in done.result["runs"]] == [0, 1, 2]
    done = command(
        f"{EXACT} investors=single task=backtest backtest.cost=0.02 baselines.optimized=false"
    )
    assert done.result["runs"][0]["cost"] == pytest.approx(0.02)


def test_the_series_beside_the_prices_are_read_from_their_files(command):
    prices = jc.read_prices("prices.csv")
    prices["A"].to_csv("index.csv")
    (1e6 / prices).round().to_csv("volumes.csv")
    pd.Series(0.04, prices.index, name="rate").to_csv("rate.csv")
    Path("assets.csv").write_text("asset,max_weight\n^GSPC,0.05\n")
    line = (
        f"{EXACT} data.split=2024-11-15 baselines.optimized=false data.benchmark=index.csv "
        "data.volumes=volumes.csv model.capital=2e5 model.assets=assets.csv"
    )
    command(f"{line} data.risk_free=0.04")
    constant = jc.load("out")
    command(f"{line} data.risk_free=rate.csv")
    pd.testing.assert_frame_equal(jc.load("out").statistics, constant.statistics)
    caps = constant.assets.loc["neutral", "max_weight"]
    assert (caps["A"], caps["^GSPC"]) == pytest.approx((0.25, 0.05), rel=1e-3)
    assert constant.wealth["index"].iloc[-1] == pytest.approx(
        prices["A"].iloc[-1] / prices["A"]["2024-11-14"]
    )


@pytest.fixture
def downloads(monkeypatch):
    """Stands in for the download, and lists the tickers that were asked for."""
    asked = []

    def download(tickers, start, end, cache):
        asked.append(list(tickers))
        prices = market.simulated_prices(len(tickers), 120).set_axis(tickers, axis=1)
        return prices.set_axis(pd.bdate_range("2019-08-01", periods=121))

    monkeypatch.setattr(market, "download_prices", download)
    return asked


def test_tickers_reach_the_download_as_typed(command, downloads):
    done = command("data=yahoo solver=exact 'data.tickers=[ON,0700,^GSPC,M&M.NS,1e3,null]'")
    assert done.status == 0 and downloads == [["ON", "0700", "^GSPC", "M&M.NS", "1e3", "null"]]


@pytest.mark.parametrize(
    ("name", "count", "index", "attitudes"),
    [
        ("nasdaq100", 103, "^NDX", [1, 1, 1]),
        ("nasdaq100_attitude", 103, "^NDX", [0.5, 1, 2]),
        ("nifty50", 54, "^NSEI", [0.5, 1, 2]),
    ],
)
def test_experiments_carry_their_tickers(command, downloads, name, count, index, attitudes):
    quick = "solver=exact baselines.optimized=false model.min_clsim=0"
    done = command(f"experiment={name} data=yahoo {quick}")
    assert len(set(downloads[0])) == count and downloads[1] == [index]
    assert [each["attitude"] for each in done.result["investors"]] == attitudes
    assert done.result["evaluation"]["dates"][0] == "2019-12-31"


@pytest.mark.slow
def test_the_nifty_experiment_fits_on_the_papers_years(command, real_data):
    path = shlex.quote(str(real_data / "markets" / "nifty50.csv"))
    done = command(f"experiment=nifty50 data.path={path} solver=exact baselines.optimized=false")
    assert (len(done.result["assets"]), len(done.result["fit"]["dates"])) == (52, 983)
    assert done.result["runs"][2]["expected_return"] == pytest.approx(-0.00223796, rel=0.01)


def test_a_config_file_of_ones_own_can_add_investors(command):
    Path("mine.yaml").write_text(
        "defaults: [config, {override investors: single}, _self_]\n"
        "investors: {aunt: {attitude: 2, min_assets: 6}}\n"
    )
    done = command(f"--config-dir . --config-name mine {EXACT}")
    assert [each["name"] for each in done.result["investors"]] == ["me", "aunt"]
    assert "--config-name mine" in done.result["command"]


def test_members_a_lag_and_lots_reach_the_study(command):
    rows = "".join(f"{name},2020-01-01,\n" for name in ["A", "b", "ON", "0700"])
    Path("who (1).csv").write_text(f"ticker,start,end\n{rows}")
    Path("lots.csv").write_text("asset,lot\n0700,100\nON,0.5\n")
    line = f"{EXACT} investors=single 'data.members=who (1).csv' model.min_assets=4"
    done = command(f"{line} task=backtest backtest.lag=1 baselines.optimized=false")
    assert set(done.result["assets"]) == {"A", "B", "ON", "0700"}
    # The window is half of the 120 periods, and is full on October 8.
    assert done.result["runs"][0]["date"] == "2024-10-09"
    for lot in ("100", "{0700:100,ON:0.5}", "lots.csv"):
        done = command(f"{line} task=allocate allocate.budget=1e7 allocate.lot={lot} seeds=[7,3]")
        orders = {row["asset"]: row["order"] for row in done.result["orders"]["me"]["table"]}
        assert orders["0700"] > 0 and orders["0700"] % 100 == 0
        assert [run["seed"] for run in done.result["runs"]] == [7, 3]


def test_a_saved_config_without_the_newer_keys_still_runs(command):
    first = command(f"{EXACT} investors=single")
    lines = Path("out/.hydra/config.yaml").read_text().splitlines(keepends=True)
    older = [line for line in lines if not line.startswith(("  members:", "  lag:", "  lot:"))]
    Path("saved.yaml").write_text("".join(older))
    again = command("--config-dir . --config-name saved")
    assert len(older) == len(lines) - 3 and again.result["runs"] == first.result["runs"]
