"""A batch cut into chunks of one form, whichever of its fields vary."""

import hashlib
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int, PRNGKeyArray, UInt32

from jaxclsim.model.arrays import rebuild
from jaxclsim.model.checks import asset_counts
from jaxclsim.model.factors import FactorModel
from jaxclsim.model.problem import Problem
from jaxclsim.solvers.reduction import (
    History,
    Profiles,
    Reduced,
    precision_of,
    profiles,
    reduce_problem,
)

COUNTS = ("min_assets", "max_assets")


class Chunks:
    """Every field gets a batch axis, except a history that all runs share: it is never copied."""

    def __init__(self, keys: PRNGKeyArray, problem: Problem, batched: dict[str, Any]) -> None:
        self.key_data = np.asarray(jax.random.key_data(keys))
        self.problem = problem
        self.batched = {name: np.asarray(value) for name, value in batched.items()}
        self.dtype = precision_of(self._run(0))
        self.first = reduce_problem(self._run(0), self.dtype)
        self.history = self.first.history
        self.varied = self._histories_differ_in()
        self.shares_history = not self.varied
        if self.shares_history:
            self.first = self.first._replace(history=None)  # type: ignore[arg-type]

    def take(
        self, rows: Int[np.ndarray, " runs"]
    ) -> tuple[UInt32[np.ndarray, "runs words"], Reduced]:
        if "periods" in self.batched or (self.history.risks and not self.shares_history):
            return self.key_data[rows], self._one_by_one(rows)
        reduced = jax.tree.map(lambda leaf: np.repeat(leaf[None], len(rows), axis=0), self.first)
        for name, value in self.batched.items():
            if name == "ideal":
                reduced = reduced._replace(target=self._profiles(value[rows]))
            elif name == "returns":
                assets = self._profiles(value[rows].transpose(0, 2, 1))
                reduced = reduced._replace(history=reduced.history._replace(assets=assets))
            elif name in COUNTS:
                fewest, most = (self._field(each, rows) for each in COUNTS)
                reduced.counts[:] = asset_counts(fewest, most, reduced.problem.max_weight.shape[1])
            elif name != "benchmark":
                field = getattr(reduced.problem, name)
                # Transposed, so that one number for a run spreads over that run's assets.
                field.T[:] = value[rows].T
        return self.key_data[rows], reduced

    def _histories_differ_in(self) -> list[np.ndarray]:
        """What the history is made from, as far as that varies from run to run."""
        risks, upper = self.history.risks, self.batched.get("max_weight")
        names = ["returns", "periods", *["benchmark"] * ("tracking_error" in risks)]
        varied = [self.batched[name] for name in names if name in self.batched]
        is_modelled = any(isinstance(each, FactorModel) for each in risks.values())
        if is_modelled and upper is not None and upper.ndim == 2:
            usable = upper > 0
            varied += [usable] if (usable != usable[:1]).any() else []
        return varied

    def _one_by_one(self, rows: Int[np.ndarray, " runs"]) -> Reduced:
        """Runs with a history each. Those whose histories are equal share the work of making it."""
        runs, known = [], dict[bytes, History]()
        for row in rows:
            inputs = hashlib.sha256(b"".join(each[row].tobytes() for each in self.varied)).digest()
            runs.append(reduce_problem(self._run(row), self.dtype, known.get(inputs)))
            known[inputs] = runs[-1].history
        return jax.tree.map(lambda *leaves: np.stack(leaves), *runs)

    def _profiles(self, series: Float[np.ndarray, "*rows periods"]) -> Profiles:
        flat = series.reshape(-1, series.shape[-1])
        found = profiles(flat, self.problem.measure, self.problem.periods, self.dtype)
        return Profiles(*(part.reshape(series.shape[:-1] + part.shape[1:]) for part in found))

    def _field(self, name: str, rows: Int[np.ndarray, " runs"]) -> Any:
        return self.batched[name][rows] if name in self.batched else getattr(self.problem, name)

    def _run(self, row: int) -> Problem:
        return rebuild(self.problem, **{name: value[row] for name, value in self.batched.items()})


class ReducedChunks:
    """Runs that are reduced already, with the attributes of `Chunks`."""

    def __init__(self, key_data: UInt32[np.ndarray, "runs words"], runs: Reduced) -> None:
        self.key_data, self.shares_history = key_data, runs.history.ramp.ndim == 1
        self.runs = runs._replace(history=None) if self.shares_history else runs  # type: ignore
        self.first = jax.tree.map(lambda leaf: leaf[0], self.runs)
        self.history = runs.history if self.shares_history else self.first.history

    def take(
        self, rows: Int[np.ndarray, " runs"]
    ) -> tuple[UInt32[np.ndarray, "runs words"], Reduced]:
        return jax.tree.map(lambda leaf: leaf[rows], (self.key_data, self.runs))
