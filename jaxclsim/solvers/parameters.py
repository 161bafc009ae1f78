"""The numbers that steer the genetic algorithms. Each is also the config key `solver.<field>`.

The command checks them before it imports JAX, so this module must not.
"""

import math
from dataclasses import dataclass
from numbers import Real

from jaxclsim.errors import InputError, check_count
from jaxclsim.model.constants import OPTIMAL_GAP

MAX_POPULATION = 100_000
MAX_NODES = 100_000


@dataclass(frozen=True, kw_only=True)
class Parameters:
    #: The individuals in a generation.
    population: int = 100
    #: The most generations in a run.
    generations: int = 300

    def __post_init__(self) -> None:
        check_count("generations", self.generations, 0)
        if check_count("population", self.population, 2) > MAX_POPULATION:
            raise InputError(f"population is {self.population:,}; the limit is {MAX_POPULATION:,}.")

    def _check_number(self, name: str, most: float) -> None:
        value = getattr(self, name)
        if not (isinstance(value, Real) and math.isfinite(value) and 0 <= float(value) <= most):
            limits = f"from 0 to {most:g}" if most < math.inf else "of at least 0"
            raise InputError(f"{name} must be a number {limits}, not {value}.")


@dataclass(frozen=True, kw_only=True)
class GAParameters(Parameters):
    #: Stop at this proved gap. With none, every generation is run.
    stop_gap: float | None = OPTIMAL_GAP
    #: The effort of branch and cut. Below 512 it has no second pass, and at 0 evolution is alone.
    nodes: int = 512
    #: Accepted, and has no effect.
    slots: int | None = None
    #: How many problems of a batch advance together. By default it is chosen for the device.
    lanes: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if check_count("nodes", self.nodes, 0) > MAX_NODES:
            raise InputError(f"nodes is {self.nodes:,}, and can be {MAX_NODES:,} at most.")
        for name in ("slots", "lanes"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), 1)
        if self.stop_gap is not None:
            self._check_number("stop_gap", math.inf)


@dataclass(frozen=True, kw_only=True)
class PaperParameters(Parameters):
    #: The generations in a run.
    generations: int = 700
    #: The chance that a pair of parents is crossed.
    crossover_rate: float = 1.0
    #: The chance that a gene mutates.
    mutation_rate: float = 0.012
    #: The paper's m: the higher, the nearer children lie to their parents.
    spread_index: float = 3.0
    #: The paper's F: the higher, the sooner mutations shrink.
    decay: float = 1.0
    #: The weight of broken limits in the fitness.
    penalty: float = 0.75

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("crossover_rate", "mutation_rate"):
            self._check_number(name, 1)
        for name in ("spread_index", "decay", "penalty"):
            self._check_number(name, math.inf)
