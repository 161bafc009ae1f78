"""Compile the solvers for an A100, with no GPU, and count what they would ask of one.

Nothing is run, so this shows no speed. It needs JAX's CUDA plugin (4 GB), best kept apart:

    python -m pip install --target build/cuda "jax-cuda13-plugin[with-cuda]==0.10.2"
    PYTHONPATH=build/cuda python -m scripts.benchmarks.gpu_compile area volatility
"""

import argparse
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, NoReturn
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import topologies
from jaxtyping import Array

import jaxclsim as jc
from jaxclsim.market import simulated_prices
from jaxclsim.solvers.batch import devices
from scripts.benchmarks import kernels
from scripts.benchmarks.harness import show

# The data sheet of an A100 SXM with 80 GB, as XLA's GpuTargetConfigProto.
A100 = """
platform_name: "CUDA"
device_description_str: "NVIDIA A100-SXM4-80GB"
gpu_device_info {
  cuda_compute_capability { major: 8 minor: 0 }
  clock_rate_ghz: 1.41 core_count: 108 fpus_per_core: 64
  device_memory_size: 85100068864 memory_bandwidth: 2039040000000 l2_cache_size: 41943040
  shared_memory_per_core: 167936 registers_per_core_limit: 65536 threads_per_core_limit: 2048
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912
  registers_per_block_limit: 65536 threads_per_block_limit: 1024 threads_per_warp: 32
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
}
"""
# Tuning kernels, and sizing the library's sort, would each ask a real device.
OFFLINE_FLAGS = "--xla_gpu_autotune_level=0 --xla_gpu_enable_cub_radix_sort=false"
# The code inside each kernel changes no count, so it is left unoptimised to save time.
HASTY_FLAGS = "--xla_backend_optimization_level=0 --xla_gpu_disable_gpuasm_optimizations=true"
RUNS, PERIODS = 4096, 1006


class Case(NamedTuple):
    """A function to compile. Only the shapes and types of its arguments matter."""

    function: Callable[..., Any]
    arguments: tuple
    x64: bool = False


def batch(solver: jc.GA | jc.PaperGA, assets: int, **fields: Any) -> Case:
    """Runs on one market, each with an ideal and a threshold of its own."""

    def run(key: Array, ideal: Array, level: Array, returns: Array, scores: Array) -> jc.Solution:
        data = {"returns": returns, "expected_returns": scores, "ideal": ideal}
        return jc.solve(key, jc.Problem(**data, min_clsim=level, **fields), solver)

    shapes = (RUNS, PERIODS), (RUNS,), (PERIODS, assets), (assets,)
    arrays = [jax.ShapeDtypeStruct(shape, jnp.float32) for shape in shapes]
    keys = jax.ShapeDtypeStruct((RUNS, 2), jnp.uint32)
    return Case(jax.vmap(run, (0, 0, 0, None, None)), (keys, *arrays))


def study(task: Callable[..., Any], assets: int, **settings: Any) -> Case:
    """The first program that a study would launch, with room for as many runs as the others."""

    class Captured(Exception): ...

    def launcher(_: Any, function: Callable[..., Any], label: str, common: Any) -> Any:
        def launch(chunk: tuple, size: int, solver: Any) -> NoReturn:
            runs = jax.tree.map(
                lambda leaf: jax.ShapeDtypeStruct((RUNS, *leaf.shape[1:]), leaf.dtype),
                (np.ones(1, bool), *chunk),
            )
            shared = jax.tree.map(jnp.asarray, (common, solver))
            raise Captured(Case(function, (*runs, *shared), jax.enable_x64.value))

        return launch

    try:
        with patch.object(devices, "launcher", launcher):
            task(simulated_prices(assets, 2 * PERIODS), "single", **settings)
    except Captured as captured:
        return captured.args[0]
    raise RuntimeError("The study launched nothing.")


branch_and_cut = partial(batch, jc.GA(generations=0))
# Each makes its case from the number of assets.
CASES: dict[str, Callable[[int], Case]] = {
    "area": branch_and_cut,
    "downside": partial(branch_and_cut, measure="downside"),
    "path": partial(branch_and_cut, measure="path"),
    "volatility": partial(branch_and_cut, max_volatility=0.01),
    "cvar": partial(branch_and_cut, max_cvar=0.02),
    "drawdown": partial(branch_and_cut, max_drawdown=0.2),
    "effective_assets": partial(branch_and_cut, min_effective_assets=8),
    "three_limits": partial(branch_and_cut, max_volatility=0.01, max_cvar=0.02, max_drawdown=0.2),
    "evolution": partial(batch, jc.GA(nodes=0)),
    "evolution_volatility": partial(batch, jc.GA(nodes=0), max_volatility=0.01),
    "paper": partial(batch, jc.PaperGA()),
    "backtest": partial(
        study, jc.backtest, schedule={"window": PERIODS}, baselines={"optimized": False}
    ),
    "scenarios": partial(study, jc.scenarios),
}


def compile_for(device: jax.Device, case: Case) -> jax.stages.Compiled:
    place = jax.sharding.SingleDeviceSharding(device)
    arguments = jax.tree.map(
        lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=place),
        case.arguments,
    )
    with jax.enable_x64(case.x64):
        # The library sizes its lanes for the default device.
        with jax.default_device(device):
            traced = jax.jit(case.function).trace(*arguments)
        return traced.lower().compile()


def figures(program: kernels.Block, memory: Any) -> dict[str, object]:
    """Those of a step share out a whole round of the first loop that the data can end."""
    a_round = next(program.open_loops(), program)
    total = memory.argument_size_in_bytes + memory.output_size_in_bytes + memory.temp_size_in_bytes
    return {
        "launches a step": f"{a_round.launches / a_round.steps:,.0f}",
        "steps a round": a_round.steps,
        "waits a round": a_round.waits,
        "MB moved a step": f"{a_round.moved / a_round.steps / 1e6:,.0f}",
        "MB of memory": f"{total / 1e6:,.0f}",
    }


def print_loops(block: kernels.Block, depth: int = 0) -> None:
    turns = "until done" if block.turns is None else f"{block.turns} ×"
    counts = f"{block.launches:,} launches, {block.waits} waits, {block.moved / 1e6:,.1f} MB"
    print(f"{'    ' * depth}{turns}: {counts}")
    for loop in block.loops:
        print_loops(loop, depth + 1)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; all by default")
    parser.add_argument("--assets", type=int, default=97)
    parser.add_argument(
        "--loops", action="store_true", help="list every loop, with one turn's cost"
    )
    parser.add_argument("--hlo", type=Path, help="a folder in which to save the compiled programs")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no case is called {min(unknown)}; choose from {', '.join(CASES)}")

    os.environ["XLA_FLAGS"] = f"{OFFLINE_FLAGS} {HASTY_FLAGS}"
    jax.config.update("jax_platforms", "cpu")
    try:
        target = topologies.get_topology_desc(platform="cuda", target_config=A100, topology="1x1x1")
    except NotImplementedError:
        parser.error("JAX's CUDA plugin is missing; --help says how to install it")

    rows = {}
    for name in arguments.cases or CASES:
        compiled = compile_for(target.devices[0], CASES[name](arguments.assets))
        program = kernels.read(text := compiled.as_text())
        rows[name] = figures(program, compiled.memory_analysis())
        if arguments.loops:
            print(name)
            print_loops(program)
        if arguments.hlo:
            arguments.hlo.mkdir(parents=True, exist_ok=True)
            (arguments.hlo / f"{name}.txt").write_text(text, encoding="utf-8")
    show(f"{RUNS:,} runs of {arguments.assets} assets", rows)


if __name__ == "__main__":
    main()
