"""The model as a mixed-integer linear program, and HiGHS's answers to it, audited."""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy import sparse

from jaxclsim.model.checks import ROUNDING
from jaxclsim.solvers.exact.milp import Answer, Block, Rows, maximum, rows
from jaxclsim.solvers.exact.risks import Norm, risks_of
from jaxclsim.solvers.instance import Instance, both_terms, convex_limits, objective_of, risk_slack

Gains = dict[str, Any]

DISTANCE_SCALE = 1e2
# By what share tangents may understate a norm: in an answer, and before branching begins.
FINE, COARSE = 2e-8, 1e-5
MOST_ROUNDS = 60
# The assets that HiGHS had picked by the deadline get this much longer for their weights.
WEIGHING_SECONDS = 1.2


class Portfolio(NamedTuple):
    weights: Float[np.ndarray, " assets"]
    objective: float
    distances: Float[np.ndarray, " 2"]


class Outcome(NamedTuple):
    portfolio: Portfolio | None
    bound: float
    """On what was maximised: -inf if the program is infeasible, +inf if nothing is known."""


class Formulation:
    """Weights, a binary an asset, limits (p, q) on the distances, and the slacks behind them."""

    def __init__(self, instance: Instance, deadline: float, gap: float) -> None:
        self.instance, self.deadline, self.gap = instance, deadline, gap
        self.risks = risks_of(instance)
        self.norms = [risk for risk in self.risks if isinstance(risk, Norm)]
        self.minimised = next((risk for risk in self.risks if risk.minimised), None)
        self.blocks, self.rows = dict[str, Block](), list[Rows]()
        parts = [_holdings(instance), _distances(instance), _trading(instance)]
        for blocks, limits in parts + [(risk.blocks, risk.rows) for risk in self.risks]:
            self.blocks |= blocks
            self.rows += limits

    def has_time(self) -> bool:
        return time.monotonic() < self.deadline

    def relax(self, start: Any, end: Any) -> Outcome:
        """The outcome of `maximise`, if assets may be held in part."""
        answer = self._relaxed(self._gains(), self._under_chord(start, end))
        bound = self._objective(answer.bound)
        if answer.values is None:
            return Outcome(None, bound)
        weights = answer.values["weights"]
        return Outcome(Portfolio(weights, bound, convex_limits(self.instance, weights)[:2]), bound)

    def largest(self, weights: Float[np.ndarray, " assets"]) -> Bool[np.ndarray, " assets"]:
        """The assets that a relaxed portfolio rounds to, within the limits on their number."""
        instance = self.instance
        sizeable = np.sum(weights > instance.problem.min_weight / 2 + ROUNDING)
        count = min(max(sizeable, int(instance.required)), int(instance.allowed))
        usable = instance.problem.max_weight > 0
        return usable & np.isin(np.arange(usable.size), np.lexsort([-weights, ~usable])[:count])

    def maximise(self, start: Any, end: Any, enough: Callable[[Outcome], bool]) -> Outcome:
        """The best objective, with distances at most some point of the chord from start to end.

        It stops early at an outcome that is `enough` for the caller.
        """
        outcome = Outcome(None, np.inf)
        for portfolio, bound in self._picks(self._gains(), self._under_chord(start, end)):
            if enough(outcome := Outcome(portfolio, self._objective(bound))):
                break
        return outcome

    def reweigh(self, point: Any, held: Bool[np.ndarray, " assets"]) -> Portfolio | None:
        """The best portfolio of some assets, with distances at most the point."""
        held = held | self.blocks["held"].least
        answer = self._weighed(self._gains(), self._under_chord(point, point), held)
        return self._audited(answer, held)

    def minimise_distances(self, normal: Float[np.ndarray, " 2"]) -> Outcome:
        """The least weighted sum of the distances, whatever the threshold."""
        if self.norms:
            self._relaxed({"limits": -normal}, self.rows)
        return list(self._picks({"limits": -normal}, self.rows))[-1]

    def _gains(self) -> Gains:
        problem = self.instance.problem
        if self.minimised is not None:
            return {self.minimised.name: -1}
        costs = {} if problem.trading_cost is None else {"traded": -problem.trading_cost}
        return {"weights": problem.expected_returns, **costs}

    def _objective(self, gain: float) -> float:
        return gain if self.minimised is None else -self.minimised.value_of(-gain)

    def _under_chord(self, start: Any, end: Any) -> list[Rows]:
        start = np.array(start)
        return [*self.rows, rows(start, start, limits=np.eye(2), chord=(start - end)[:, None])]

    def _picks(self, gains: Gains, limits: list[Rows]) -> Iterator[Outcome]:
        """Outer approximation: HiGHS picks the assets, and their best weights give new tangents.

        After each pick it yields the best so far. With no norm, the first pick is the last.
        """
        best, gain, bound, seen = None, -np.inf, np.inf, set()
        floor = max(np.abs(each).max() for each in gains.values()) / 100
        while True:
            picked = self._highs(gains, limits, self.blocks["held"], self.deadline)
            bound = min(bound, picked.bound)
            if picked.values is None:
                yield Outcome(best, bound)
                return
            # A binary may be off by 1e-6, which lets a weight leak past its bounds: fix and redo.
            held = picked.values["held"] > 0.5
            exact = not sum(norm.tighten(picked.values, FINE) for norm in self.norms)
            for answer in (self._weighed(gains, limits, held), picked):
                if portfolio := self._audited(answer, held):
                    best, gain = (portfolio, answer.gain) if answer.gain > gain else (best, gain)
                    break
            yield Outcome(best, bound)
            closed = best and bound - gain <= self.gap / 2 * max(abs(gain), floor)
            if exact or closed or held.tobytes() in seen or not self.has_time():
                return
            seen.add(held.tobytes())

    def _relaxed(self, gains: Gains, limits: list[Rows]) -> Answer:
        in_part = self.blocks["held"]._replace(whole=False)
        return self._tightened(gains, limits, in_part, COARSE, self.deadline)

    def _weighed(self, gains: Gains, limits: list[Rows], held: np.ndarray) -> Answer:
        """The best weights for some assets. Only the tangents that hold them in place are kept."""
        counts = [len(norm.points) for norm in self.norms]
        fixed = Block(len(held), held, held)
        answer = self._tightened(gains, limits, fixed, FINE, self.deadline + WEIGHING_SECONDS)
        if answer.values is not None:
            for norm, count in zip(self.norms, counts, strict=True):
                norm.prune(answer.values, count)
        return answer

    def _tightened(
        self, gains: Gains, limits: list[Rows], held: Block, tolerance: float, deadline: float
    ) -> Answer:
        """The answer of a linear program, once its tangents describe each norm well enough."""
        answer = self._highs(gains, limits, held, deadline)
        for _ in range(MOST_ROUNDS):
            values = answer.values
            if values is None or not sum(norm.tighten(values, tolerance) for norm in self.norms):
                break
            tighter = self._highs(gains, limits, held, deadline)
            if tighter.bound == np.inf:  # out of time, and the last bound still holds
                break
            answer = tighter
        return answer

    def _highs(self, gains: Gains, limits: list[Rows], held: Block, deadline: float) -> Answer:
        limits = limits + [norm.tangents() for norm in self.norms]
        return maximum(self.blocks | {"held": held}, limits, gains, deadline, self.gap / 10)

    def _audited(self, answer: Answer, held: np.ndarray) -> Portfolio | None:
        if answer.values is None:
            return None
        instance, problem, raw = self.instance, self.instance.problem, answer.values["weights"]
        weights = np.where(held, np.clip(raw, problem.min_weight, problem.max_weight), 0)
        readings = convex_limits(instance, weights)
        leaks = np.abs(weights - raw).sum() + abs(raw.sum() - 1) > 5e-6
        if leaks or (risk_slack(instance, readings) < -ROUNDING).any():
            return None
        return Portfolio(weights, float(objective_of(instance, weights, readings)), readings[:2])


def _holdings(instance: Instance) -> tuple[dict[str, Block], list[Rows]]:
    problem, usable = instance.problem, instance.problem.max_weight > 0
    eye, ones = sparse.eye_array(usable.size), np.ones((1, usable.size))
    # An asset with no least weight costs nothing to hold, unless places are scarce.
    free = usable & (problem.min_weight == 0) & (instance.allowed >= usable.sum())
    limits = [
        rows(1, 1, weights=ones),
        rows(0, np.inf, weights=eye, held=-sparse.diags_array(problem.min_weight)),
        rows(-np.inf, 0, weights=eye, held=-sparse.diags_array(problem.max_weight)),
        rows(instance.required, np.inf, held=ones * (problem.min_weight > 0)),
        rows(0, instance.allowed, held=ones),
    ]
    if problem.groups is not None:
        limits.append(rows(problem.group_min, problem.group_max, weights=problem.groups))
    return {"weights": Block(usable.size), "held": Block(usable.size, free, usable, True)}, limits


def _distances(instance: Instance) -> tuple[dict[str, Block], list[Rows]]:
    problem, terms = instance.problem, instance.history.ramp.size
    wished, held = (
        DISTANCE_SCALE * both_terms(each, instance.history)
        for each in (instance.target, instance.history.assets)
    )
    blocks, limits = {"limits": Block(2), "chord": Block(1, 0, 1)}, list[Rows]()
    slack, total = sparse.eye_array(terms) * DISTANCE_SCALE, np.ones((1, terms))
    for k in (k for k in (0, 1) if problem.closeness_weight != k):
        # The gap at each term is short − over, and the distance adds up one or both.
        blocks |= {f"short{k}": Block(terms), f"over{k}": Block(terms)}
        gaps = {"weights": held[:, k].T, f"short{k}": slack, f"over{k}": -slack}
        sums = {f"short{k}": total, f"over{k}": total * (problem.measure != "downside")}
        limits += [
            rows(wished[k], wished[k], **gaps),
            rows(-np.inf, 0, limits=-np.eye(2)[k : k + 1], **sums),
        ]
    return blocks, limits


def _trading(instance: Instance) -> tuple[dict[str, Block], list[Rows]]:
    problem, previous = instance.problem, instance.problem.previous_weights
    if previous is None:
        return {}, []
    eye = sparse.eye_array(previous.size)
    limits = [rows(sign * previous, np.inf, weights=sign * eye, traded=eye) for sign in (1, -1)]
    if problem.max_turnover is not None:
        limits.append(rows(0, problem.max_turnover, traded=np.ones((1, previous.size))))
    return {"traded": Block(previous.size)}, limits
