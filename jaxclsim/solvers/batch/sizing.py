"""How many lanes advance together, and how many runs a chunk holds, on the device at hand."""

import math
from contextlib import suppress
from typing import NamedTuple

import jax

from jaxclsim.model.problem import RiskProblem
from jaxclsim.solvers import compiling
from jaxclsim.solvers.branch_and_cut.relaxation import FEW_CUTS, MANY_CUTS
from jaxclsim.solvers.instance import QUADRATIC, is_curved
from jaxclsim.solvers.reduction import History
from jaxclsim.solvers.settings import GA, PaperGA

# Every core works on a chunk of its own, and a larger chunk is no faster there.
CPU_BUDGET = 2**28
# The rest of an accelerator is left to the caller's own arrays, and to the other jobs of a sweep.
ACCELERATOR_SHARE = 1 / 4
# That of a small card, for an accelerator that does not report its own.
ASSUMED_MEMORY = 2**34

# On a CPU, lanes share the cost of calling a step's kernels and of reading the history of CLSIM.
# Under `area` with a limit on risk they gain nothing, and an idle lane costs a full step.
CPU_LANES, CPU_RISK_LANES = 8, 1
ACCELERATOR_LANES = 1024
# A population is a batch already, so evolution takes one run for this many lanes.
LANES_A_POPULATION = 16

# A chunk ends with its hardest run, which can take a hundred times the usual steps. So a large
# batch gives each lane many runs. Each size is a compilation, so there are few of them.
CPU_RUNS_A_LANE, ACCELERATOR_RUNS_A_LANE = (4,), (4, 16, 64)
# Below this, handing a chunk to the device costs more than solving it.
SMALLEST_CHUNK = 256


class Footprint(NamedTuple):
    """The bytes that a search needs, beside those of a history that all runs share."""

    run: int
    """For each run of a chunk: its inputs, what is derived from them, and its answer."""
    lane: int
    """For each lane of branch and cut."""
    population: int
    """For each run that evolves at one time."""


def footprint(
    problem: RiskProblem, history: History, solver: GA | PaperGA, shares_history: bool
) -> Footprint:
    """An estimate from above. The arrays may have batch axes, and only their shapes are read.

    The multiples count the copies that XLA keeps at once, as its memory analysis shows them.
    """
    assets, number = problem.max_weight.shape[-1], problem.max_weight.dtype.itemsize
    # The numbers that describe one asset's history, and so a portfolio's.
    terms = sum(leaf.size for leaf in jax.tree.leaves(history)) // history.assets.anchors.size
    own_history = 0 if shares_history else assets * terms
    # The linear program has rows for the budget, the two counts, turnover and each group.
    rows = 4 + (0 if problem.groups is None else problem.groups.shape[-2])
    columns = assets * (2 if problem.previous_weights is None else 3)
    cuts = MANY_CUTS if is_curved(problem) else FEW_CUTS
    matrix = (rows + cuts) * (columns + rows + cuts)
    newton = 2**14 if history.risks.keys() & QUADRATIC else 0
    if (history.risks.keys() & QUADRATIC) - history.products.keys():
        # A perspective form has a term for each cut and asset, and a larger system for Newton.
        newton += 2**15 + 4 * (rows + cuts) * assets
    run = 2 * rows * columns + 12 * assets + 6 * history.ramp.shape[-1] + 3 * own_history + 256
    lane = 7 * matrix + 4 * terms + newton + own_history
    population = solver.population * (10 * assets + 3 * terms + solver.population) + own_history
    return Footprint(number * run, number * lane, number * population)


def budget() -> int:
    """The bytes that one chunk may take on one device: half for its runs, half for its lanes."""
    if compiling.on_cpu():
        return CPU_BUDGET
    memory = ASSUMED_MEMORY
    with suppress(jax.errors.JaxRuntimeError):
        memory = (compiling.device().memory_stats() or {}).get("bytes_limit", memory)
    return int(ACCELERATOR_SHARE * memory)


def runs_that_fit(run_bytes: int) -> int:
    """How many runs of this size one device takes in a chunk, and at least 1.

    It is a power of two, so that a slightly larger problem meets an earlier compilation.
    """
    return 2 ** max((budget() // 2 // run_bytes).bit_length() - 1, 0)


def lanes_of(solver: GA | PaperGA, problem: RiskProblem, needs: Footprint) -> int:
    """How many problems advance together: as many as asked for, or as suit the device.

    The size of the batch has no say, since another number of lanes rounds differently.
    """
    if isinstance(solver, GA) and solver.lanes is not None:
        return solver.lanes
    on_cpu = CPU_RISK_LANES if is_curved(problem) and problem.measure == "area" else CPU_LANES
    return min(on_cpu if compiling.on_cpu() else ACCELERATOR_LANES, runs_that_fit(needs.lane))


def most_lanes() -> int:
    return CPU_LANES if compiling.on_cpu() else ACCELERATOR_LANES


def populations_of(lanes: int, needs: Footprint) -> int:
    """How many runs evolve together."""
    return min(math.ceil(lanes / LANES_A_POPULATION), runs_that_fit(needs.population))


def chunk_size(runs: int, lanes: int, run_bytes: int) -> int:
    """The runs that a chunk has room for on one device, which is to solve so many `runs` in all."""
    depths = CPU_RUNS_A_LANE if compiling.on_cpu() else ACCELERATOR_RUNS_A_LANE
    sizes = [max(depth * lanes, SMALLEST_CHUNK) for depth in depths]
    wanted = next((size for size in sizes if size >= runs), sizes[-1])
    return min(wanted, runs_that_fit(run_bytes))
