"""Accounts that share a policy and a compiled program, taken through one block after another."""

import math
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import jax
import numpy as np

from jaxclsim.model.arrays import rebuild
from jaxclsim.solvers.batch import devices, sizing
from jaxclsim.solvers.batch.checkpoint import Checkpoint
from jaxclsim.solvers.batch.padding import padded, padded_history
from jaxclsim.solvers.search import can_wait
from jaxclsim.solvers.solve import compiled_form
from jaxclsim.study.solving.search import Search, working_precision
from jaxclsim.study.tasks.backtest import stepping
from jaxclsim.study.tasks.backtest.decisions import Policy, Posed, undecided
from jaxclsim.study.tasks.backtest.ledger import Ledger
from jaxclsim.study.tasks.backtest.stepping import Outcome, Shared, State
from jaxclsim.study.tasks.backtest.timeline import Block, Timeline

# A program has room for so many accounts, or for a power of 4 times as many. Each size is a
# compilation, and an empty place costs next to nothing.
_FEWEST_ACCOUNTS = 8
# An account's inputs and outcomes at an event are about so many numbers for each asset.
_NUMBERS_AN_ASSET = 16


class AccountGroup:
    def __init__(
        self, policy: Policy, search: Search | None, ledger: Ledger, timeline: Timeline
    ) -> None:
        """`search` is None for a policy that solves nothing."""
        self.policy, self.search, self.ledger, self.timeline = policy, search, ledger, timeline
        self.state = stepping.first_state(
            len(ledger.accounts), timeline.width, timeline.outstanding
        )
        self.evolves = False  # whether branch and cut has left a run open, so that evolution is due

    def advance(self, block: Block, posed: Posed | None) -> Outcome:
        """`posed` has a run for each event of the first account, then of the second, and so on."""
        posed, shared = (
            (None, (block.events, None)) if posed is None else self.arrange(block, posed)
        )
        if self.search is None or posed is None or self.search.is_on_host:
            self.state, outcome = stepping.on_host(
                self.policy, self.search, self.state, posed, shared
            )
            return outcome
        solver = compiled_form(self.search.method)  # type: ignore[arg-type]
        # Evolution takes long to compile, and is seldom due. So a block is tried without it first.
        if waits := can_wait(posed.batch.problem, solver) and not self.evolves:
            first = rebuild(solver, generations=0)
            state, outcome, is_open = self._scan(self.search, posed, shared, (first, solver))
            self.evolves = bool(is_open.any())
        if self.evolves or not waits:
            state, outcome, _ = self._scan(self.search, posed, shared, (solver, None))
        self.state = state
        return outcome

    def arrange(self, block: Block, posed: Posed) -> tuple[Posed, Shared]:
        """Padded, with an axis for the accounts and one for the events, and the histories."""
        batch, goals = posed
        history = block.windows.history(batch.problem.measure, tuple(batch.history.risks))
        batch = batch._replace(history=None)  # type: ignore[arg-type]
        if self.timeline.pads:
            batch, history = (
                batch._replace(**padded(batch.reduced)._asdict()),
                padded_history(history),
            )
            goals = goals and goals._replace(means=self.timeline.widened(goals.means))
        shape = len(self.ledger.accounts), self.timeline.size
        posed = jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), Posed(batch, goals))
        return posed, (block.events, history)

    def _scan(
        self, search: Search, posed: Posed, shared: Shared, solvers: tuple
    ) -> tuple[State, Outcome, np.ndarray]:
        mesh, dtype, accounts = devices.mesh(), working_precision(), self.state.accounts
        eighths = math.ceil(len(accounts.wealth) / mesh.size / _FEWEST_ACCOUNTS)
        size = mesh.size * _FEWEST_ACCOUNTS * 4 ** math.ceil(math.log2(eighths) / 2)

        def compute() -> Sequence[np.ndarray]:
            with jax.enable_x64(True):
                label = f"{self.policy.__name__} {dtype}"
                launch = devices.launcher(mesh, program(self.policy, dtype), label, shared)
                return launch((self.state, posed), size, solvers)

        if search.checkpoint is None:
            leaves = compute()
        else:
            leaves = Checkpoint(search.checkpoint, shared).fetch(
                (self.state, posed, solvers), compute
            )
        blank = undecided(accounts.weights, shared[0].members[0])
        like = self.state, Outcome(blank, blank.order, accounts.weights, accounts), False
        return jax.tree.unflatten(jax.tree.structure(like), leaves)


@cache
def program(policy: Policy, dtype: Any) -> Any:
    scan = partial(stepping.as_scan, policy, dtype)
    scan.__name__ = "backtest"  # type: ignore[attr-defined]
    return scan


def group_size(accounts: int, timeline: Timeline, measure: str) -> int:
    """How many of so many accounts go together, so that they fit and every core has work."""
    mesh = devices.mesh()
    numbers = _NUMBERS_AN_ASSET * timeline.width + (0 if measure == "area" else 2 * timeline.length)
    room = sizing.chunk_size(accounts, sizing.most_lanes(), 8 * timeline.size * numbers)
    room = mesh.size * _FEWEST_ACCOUNTS * 4 ** int(math.log2(max(room / _FEWEST_ACCOUNTS, 1)) / 2)
    return min(room, max(math.ceil(accounts / devices.threads(mesh)), _FEWEST_ACCOUNTS))
