import ast
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["errors", "model", "solvers", "market", "study", "report", "api", "cli"]
HEAVY = {"pandas", "hydra", "omegaconf", "matplotlib", "jinja2"}


def imports(layer):
    path = ROOT / "jaxclsim" / layer
    for file in path.rglob("*.py") if path.is_dir() else [path.with_suffix(".py")]:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom | ast.Import):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((prefix + each.name).split(".") for each in node.names)


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_imports_run_one_way(layer):
    used = {name[1] for name in imports(layer) if name[0] == "jaxclsim"}
    assert used and used <= set(LAYERS[: LAYERS.index(layer) + 1])


@pytest.mark.parametrize("layer", ["model", "solvers"])
def test_the_numerical_core_needs_no_tables_configs_or_plots(layer):
    assert not {name[0] for name in imports(layer)} & HEAVY


def test_importing_loads_nothing_heavy_makes_no_array_and_sets_nothing():
    script = (
        "import sys, jax; before = dict(jax.config.values); import jaxclsim;"
        "jaxclsim.solve, jaxclsim.solve_many, jaxclsim.operators;"
        "from jax._src.xla_bridge import backends_are_initialized;"
        "assert not backends_are_initialized() and before == jax.config.values;"
        f"assert not {HEAVY} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.slow
def test_the_forecaster_trained_through_the_layer_beats_its_untrained_self():
    results = runpy.run_path(str(ROOT / "examples" / "forecaster.py"))["results"]
    gain = results["trained through the layer"] - results["untrained"]
    assert gain.mean() > 4 * gain.std() / len(gain) ** 0.5


def test_the_scenarios_favour_the_assets_that_were_given_high_means(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["scenarios.py"])
    example = runpy.run_path(str(ROOT / "examples" / "scenarios.py"))
    consensus = example["result"].consensus["me"]
    assert consensus[consensus.index.isin(example["prices"].columns[4:])].sum() > 0.7
    # Its own scenarios have twice the swings.
    calm, wild = (example[name].trust["fitted_volatility_median"] for name in ("result", "stormy"))
    assert wild.item() == pytest.approx(2 * calm.item(), rel=0.05)


@pytest.mark.slow
def test_the_genetic_example_converges_and_its_own_operator_keeps_more_diversity(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["genetic.py"])
    example = runpy.run_path(str(ROOT / "examples" / "genetic.py"))
    (best, usual), (_, swapped) = example["results"].values()
    assert (best.violation == 0).all() and (best.objective <= example["optimum"] * 1.0001).all()
    assert (usual[:, -1] < usual[:, 0]).all() and swapped[:, -1].mean() > usual[:, -1].mean()


def test_the_example_goes_from_an_export_to_orders_within_its_cap(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["rebalance.py"])
    orders = runpy.run_path(str(ROOT / "examples" / "rebalance.py"))["result"].orders.loc["me"]
    assert orders.loc["OAK", "held"] == 500 and orders.loc["BONDS", "order"] == 0
    assert 14_000 < orders["order"].abs() @ orders["price"] <= 0.3 * 50_000 + 1000
