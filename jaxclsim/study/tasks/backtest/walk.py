"""Every account of a backtest, taken through its events a block at a time."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxclsim.market.calendar.schedule import too_few_assets
from jaxclsim.model.solution import Solution
from jaxclsim.solvers.batch import devices
from jaxclsim.solvers.traces import give_way
from jaxclsim.study.evaluation import baselines
from jaxclsim.study.investors.arrays import Investors, Kind, Places
from jaxclsim.study.investors.mandates import Mandates, settle
from jaxclsim.study.settings import Baselines
from jaxclsim.study.solving.batch import pose_on, select, take, unsolved
from jaxclsim.study.solving.search import Search
from jaxclsim.study.tasks.backtest import decisions
from jaxclsim.study.tasks.backtest.account_group import AccountGroup, group_size
from jaxclsim.study.tasks.backtest.decisions import Policy, Posed
from jaxclsim.study.tasks.backtest.ledger import Ledger
from jaxclsim.study.tasks.backtest.timeline import Block, Timeline


class FirstSeeds(NamedTuple):
    """What the baselines need to know of the investors in a block."""

    means: Float[np.ndarray, "events investors"]  # of their portfolios
    possible: Bool[np.ndarray, "events investors"]
    least_variance: dict[int, Solution]  # by investor, where any event has one


class Walk:
    """The accounts are each investor's seeds, then equal weights, then the optimised baselines."""

    def __init__(
        self,
        search: Search,
        investors: Investors,
        seeds: np.ndarray,
        timeline: Timeline,
        comparison: Baselines,
    ) -> None:
        self.search, self.investors, self.seeds = search, investors, seeds
        self.timeline, self.target = timeline, comparison.target
        # By investor: the last date on which the limits could hold, and the ideals of all such.
        self.last_possible = np.zeros(len(investors), int)
        self.target_sums, self.target_counts = np.zeros((2, len(investors)))
        self._faults: dict[tuple[int, str], int] = {}  # an investor's, with the first date of each

        own = len(investors) * len(seeds)
        self.groups: list[tuple[Kind, AccountGroup]] = []
        for kind, accounts in investors.kinds(np.arange(own) // len(seeds)).items():
            size = group_size(len(accounts), timeline, kind.measure)
            for part in np.split(accounts, range(size, len(accounts), size)):
                self.groups.append((kind, self._group(decisions.for_investors, search, part)))
        self.equal = self._group(decisions.equally, None, np.array([own]))
        self.optimized = self._optimized(search) if comparison.optimized else None

    @property
    def ledgers(self) -> list[Ledger]:
        every = [*(group for _, group in self.groups), self.equal, self.optimized]
        return [group.ledger for group in every if group]

    def run(self, advance: Callable[[int], None]) -> None:
        """The baselines follow a block behind the investors, on a core of their own."""
        threads = 1 if self.search.is_on_host else devices.threads(devices.mesh())
        with devices.workers(threads) as start, devices.workers(1) as start_behind:
            behind = None
            for block in self.timeline.blocks():
                if self.optimized and not behind:
                    behind = start_behind(partial(self._compile_baselines, block))
                first_seeds, dates = self._nobody(), int((block.events.decides >= 0).sum())
                jobs = [
                    start(partial(self._invest, *each, block, first_seeds)) for each in self.groups
                ]
                for (_, group), job in zip(self.groups, jobs, strict=True):
                    self._remember(block, job.result())
                    advance(len(group.ledger.accounts) * dates)
                self.equal.ledger.record(self.equal.advance(block, None), block, None)
                if behind and self.optimized:
                    behind.result()
                    behind = start_behind(
                        partial(self._compare, self.optimized, block, first_seeds)
                    )
            if behind:
                behind.result()

    def notes(self) -> list[str]:
        """On the dates without a fit, and on the investors whose limits could not always hold."""
        timetable, names = self.timeline.timetable, self.investors.names
        dated = [
            (date, -1, too_few_assets(self.timeline.market, step.decided, timetable.window))
            for date, step in enumerate(timetable.steps)
            if step.fit is None
        ]
        dated += [
            (date, place, f"On some dates {names[place]} could not rebalance: {why}")
            for (place, why), date in self._faults.items()
        ]
        return [note for *_, note in sorted(dated)]

    def _group(self, policy: Policy, search: Search | None, accounts: Places) -> AccountGroup:
        schedule, is_baseline = self.timeline.schedule, policy is not decisions.for_investors
        watched = (accounts % len(self.seeds) == 0) | is_baseline
        cap = schedule.max_turnover if schedule.lag and search else None
        ledger = Ledger(accounts, watched, len(self.timeline.timetable.steps), cap)
        return AccountGroup(policy, search, ledger, self.timeline)

    def _optimized(self, search: Search) -> AccountGroup:
        accounts = self.equal.ledger.accounts + 1 + np.arange(len(baselines.OPTIMIZED))
        own = Search(baselines.SOLVER, checkpoint=search.checkpoint)
        return self._group(decisions.for_baselines, own, accounts)

    def _nobody(self) -> FirstSeeds:
        shape = self.timeline.size, len(self.investors)
        return FirstSeeds(np.full(shape, np.nan), np.zeros(shape, bool), {})

    def _invest(self, kind: Kind, group: AccountGroup, block: Block, found: FirstSeeds) -> Mandates:
        """Fills in `found` for this group's investors, and returns their mandates."""
        accounts, size = group.ledger.accounts, self.timeline.size
        places, seeds = np.divmod(accounts, len(self.seeds))
        events = np.tile(np.arange(size), len(accounts))
        mandates = settle(self.investors, block.windows, places.repeat(size), events)
        batch = pose_on(
            block.windows, self.investors, mandates, self.seeds[seeds].repeat(size), kind
        )
        outcome = group.advance(block, Posed(batch, None))
        means, first = group.ledger.record(outcome, block, batch), seeds == 0
        found.means[:, places[first]] = means[first].T
        found.possible[:, places[first]] = mandates.possible.reshape(-1, size)[first].T
        known = outcome.decision.least_variance
        for row in np.flatnonzero(first & known.feasible.any(axis=1)):
            found.least_variance[places[row]] = take(known, row)
        return mandates.take(first.repeat(size))

    def _remember(self, block: Block, mandates: Mandates) -> None:
        places, dates = mandates.places, block.events.decides[mandates.dates]
        possible, has_fit = mandates.possible, block.windows.eligible[mandates.dates].any(1)
        np.maximum.at(self.last_possible, places[possible], dates[possible])
        np.add.at(self.target_sums, places[possible], mandates.target[possible])
        np.add.at(self.target_counts, places[possible], 1)
        for row in np.flatnonzero(has_fit & ~possible):
            self._faults.setdefault((places[row], mandates.faults[row]), dates[row])

    def _compare(self, group: AccountGroup, block: Block, investors: FirstSeeds) -> None:
        posed = self._pose_baselines(block, investors)
        group.ledger.record(group.advance(block, posed), block, posed.batch)

    def _compile_baselines(self, block: Block) -> None:
        """While the investors' first block runs. Other accounts stand in, and solve nothing."""
        give_way()
        batch, goals = self._pose_baselines(block, self._nobody())
        self._optimized(Search(None)).advance(block, Posed(batch.only(False), goals))

    def _pose_baselines(self, block: Block, investors: FirstSeeds) -> Posed:
        places, targets = baselines.yardstick(investors.means, investors.possible, self.target)
        mandates = settle(self.investors, block.windows, places, np.arange(len(places)))
        known = unsolved(np.zeros((len(places), self.timeline.width)))
        for place in investors.least_variance.keys() & set(places):
            known = select(places == place, investors.least_variance[place], known)
        return Posed(
            *baselines.pose_baselines(self.investors, block.windows, mandates, targets, known)
        )
