"""Accounts that share a policy and a compiled program, taken through one block after another."""

import math
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import jax
import numpy as np

from jaxclsim.solvers.batch import devices, sizing
from jaxclsim.solvers.batch.checkpoint import Checkpoint
from jaxclsim.solvers.batch.padding import padded, padded_history
from jaxclsim.solvers.solve import compiled_form
from jaxclsim.study.solving.search import Search, working_precision
from jaxclsim.study.tasks.backtest import stepping
from jaxclsim.study.tasks.backtest.decisions import Policy, Posed, undecided
from jaxclsim.study.tasks.backtest.ledger import Ledger
from jaxclsim.study.tasks.backtest.stepping import Outcome, Shared, State
from jaxclsim.study.tasks.backtest.timeline import Block, Timeline

# The accounts that a program has room for on one device. Each size is a compilation, and an empty
# place costs next to nothing. With fewer than 8 the solver would round differently.
_ROOMS = np.array([8, 64, 256, 1024, 4096, 16384])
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
        shared: Shared = block.events, None
        if posed is not None:
            posed, shared = self.arrange(block, posed)
        if self.search is None or posed is None or self.search.is_on_host:
            self.state, outcome = stepping.on_host(
                self.policy, self.search, self.state, posed, shared
            )
            return outcome
        # Evolution takes long to compile, and is seldom due. So a block is tried without it first.
        state, outcome, is_open = self._scan(self.search, posed, shared)
        if is_open.any():
            self.evolves = True
            state, outcome, _ = self._scan(self.search, posed, shared)
        self.state = state
        return outcome

    def arrange(self, block: Block, posed: Posed) -> tuple[Posed, Shared]:
        """Padded, with an axis for the accounts and one for the events, and the histories."""
        batch, goals = posed
        history = block.windows.history(batch.kind)
        batch = batch._replace(history=None)  # type: ignore[arg-type]
        if self.timeline.pads:
            batch = batch._replace(**padded(batch.reduced)._asdict())
            history = padded_history(history)
            goals = goals and goals._replace(means=self.timeline.widened(goals.means))
        shape = len(self.ledger.accounts), self.timeline.size
        posed = jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), Posed(batch, goals))
        return posed, (block.events, history)

    def _scan(self, search: Search, posed: Posed, shared: Shared) -> tuple[State, Outcome, Any]:
        mesh, dtype, accounts = devices.mesh(), working_precision(), self.state.accounts
        size = mesh.size * int(_ROOMS[_ROOMS * mesh.size >= len(accounts.wealth)][0])
        solver, chunk = compiled_form(search.method), (self.state, posed)  # type: ignore[arg-type]

        def compute() -> Sequence[np.ndarray]:
            scan = program(self.policy, dtype, self.evolves)
            with jax.enable_x64(True):
                label = f"{self.policy.__name__} {dtype} {self.evolves}"
                return devices.launcher(mesh, scan, label, shared)(chunk, size, solver)

        kept = search.checkpoint and Checkpoint(search.checkpoint, shared)
        leaves = kept.fetch((chunk, solver, self.evolves), compute) if kept else compute()
        blank = undecided(accounts.weights, shared[0].members[0])
        like = self.state, Outcome(blank, blank.order, accounts.weights, accounts), False
        return jax.tree.unflatten(jax.tree.structure(like), leaves)


@cache
def program(policy: Policy, dtype: Any, evolves: bool) -> Any:
    scan = partial(stepping.as_scan, policy, dtype, evolves)
    scan.__name__ = "backtest"  # type: ignore[attr-defined]
    return scan


def group_size(accounts: int, timeline: Timeline, measure: str) -> int:
    """How many of so many accounts go together, so that they fit and every core has work."""
    mesh = devices.mesh()
    numbers = _NUMBERS_AN_ASSET * timeline.width + (0 if measure == "area" else 2 * timeline.length)
    room = sizing.chunk_size(accounts, sizing.most_lanes(), 8 * timeline.size * numbers)
    room = mesh.size * int(_ROOMS[max(room, _ROOMS[0]) >= _ROOMS][-1])
    return min(room, max(math.ceil(accounts / devices.threads(mesh)), int(_ROOMS[0])))
