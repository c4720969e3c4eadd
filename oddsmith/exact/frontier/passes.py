"""One pass over the cuts, which keeps a set of partial plans on each and merges the like ones.

A downward pass guesses: it finds good plans, and shows which partial plans are far from the best.
An upward pass proves. When it merges v into u, it raises u's *lift* until π·u + lift covers v
for every π, so the lifted values at the top bound every plan.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from oddsmith.exact.frontier.estimates import find_hosts, margins, probes
from oddsmith.exact.frontier.goals import Goal
from oddsmith.exact.frontier.lookback import LANES, greatest, new_lookback, witnesses
from oddsmith.exact.frontier.steps import GAIN, ONE, Step
from oddsmith.model.arrays import Flags, Floats, FloatTable, Ints
from oddsmith.model.control import Control

_PROBES = 32
_ROUNDS = 5
_CAUTION = 0.1
# An excess below this share of a value is rounding. Without that, ties would never merge.
_NOISE = 2e-15
_MAX_CELLS = 2**25  # of the vectors on one cut


class Overflow(Exception):
    """A cut holds more partial plans than it is worth keeping."""


class Partials(NamedTuple):
    """Partial plans on one cut, cheapest first."""

    vectors: FloatTable
    costs: Floats
    lifts: Floats
    origins: Ints  # 2 × the plan on the cut before, plus the choice

    def at(self, rows: Ints | Flags) -> "Partials":
        return Partials(*(column[rows] for column in self))


Thinning = Callable[[int, Partials], Partials]


class Passes:
    def __init__(self, steps: list[Step], goal: Goal, control: Control) -> None:
        self.goal, self.control = goal, control
        self.down, self.up = steps, [step.transposed() for step in reversed(steps)]
        self.top, self.bottom = np.eye(2)[[ONE, GAIN]]
        self.weights = probes(self.down, self.top, _PROBES // 4)
        self.values = probes(self.up, self.bottom, _PROBES)[::-1]
        self.lookback = new_lookback(steps)
        self.guide: list[Partials] = []
        self.kept = 0
        self._rng = np.random.default_rng(0)

    @property
    def unit(self) -> float:
        """Roughly what one decision is worth."""
        return float(np.ptp(self.values[0][:, ONE])) / len(self.down)

    def guess(self, epsilon: float) -> None:
        """Drop each prefix that another seems to come within `epsilon` of."""

        def thin(cut: int, partials: Partials) -> Partials:
            partials, probed, noise = _sorted(partials, self.values[cut])
            host = np.full(len(probed), -1)
            find_hosts(probed, epsilon + noise, host, 0.0)
            return partials.at(host == np.arange(len(host)))

        self.guide = []
        self.guide = list(self._pass(self.down, self.top, thin))

    def prove(self, share: float, epsilon: float = 0.0) -> bool:
        """Whether no plan is wanted any more. With both arguments 0, the pass is exact.

        A suffix may be lifted by `epsilon`, or by `share` of what it seems to lack to be wanted.
        """

        def thin(done: int, partials: Partials) -> Partials:
            cut, goal = len(self.up) - done, self.goal
            partials, probed, noise = _sorted(partials, self.weights[cut])
            allowance = np.full(len(probed), epsilon)
            if share:
                lack = margins(*partials[:2], *self.guide[cut][:2], goal.budgets, goal.needs)
                room = 0.9 * np.minimum(lack, self.unit * len(self.up)) - partials.lifts
                allowance = np.maximum(allowance, share * room)
            return self._merged(cut, partials, probed, allowance + noise, noise)

        (top,) = deque(self._pass(self.up, self.bottom, thin), maxlen=1)
        return self.goal.tighten(top.costs, top.vectors[:, ONE] + top.lifts)

    def _merged(
        self, cut: int, partials: Partials, probed: FloatTable, allowance: Floats, noise: Floats
    ) -> Partials:
        """Probes suggest the merges, and the lookback proves or refutes each."""
        vectors, lifts, own = partials.vectors, partials.lifts, np.arange(len(probed))
        host, raised = np.full(len(own), -1), np.zeros(len(own))
        guest = self._rng.integers(len(own), size=LANES if len(own) > LANES else 0)
        hosts = (guest + self._rng.choice([-1, 1], len(guest))) % len(own)
        for attempt in range(1, _ROUNDS + 1):
            if len(guest):  # what refuted one merge is likely to refute others
                found = witnesses(self.lookback, cut, vectors, guest, hosts)
                probed = np.hstack([vectors @ found.T + lifts[:, None], probed])
            self.control.check()
            homeless = host < 0
            find_hosts(probed, allowance, host, _CAUTION * attempt)
            guest = np.flatnonzero(homeless & (host != own))
            hosts = host[guest]
            gap = greatest(self.lookback, cut, vectors, guest, hosts) + lifts[guest] - lifts[hosts]
            sound = gap <= allowance[hosts]
            np.maximum.at(raised, hosts[sound], gap[sound])
            host[guest[~sound]] = -1
            if sound.all():
                break
            refuted = self._rng.permutation(np.flatnonzero(~sound))[:LANES]
            guest, hosts = guest[refuted], hosts[refuted]
        lifted = partials._replace(lifts=lifts + np.where(raised > noise, raised, 0.0))
        return lifted.at((host < 0) | (host == own))

    def _pass(self, steps: list[Step], start: Floats, thin: Thinning) -> Iterator[Partials]:
        """The partial plans of each cut. At the end, the goal gets the best whole ones."""
        goal = self.goal
        prices = goal.costs[[step.decision for step in steps]]
        # Money that the other decisions cannot use up is as good as spent.
        floors = min(goal.spare, prices.sum()) - (prices.sum() - np.cumsum(prices))
        partials = Partials(start[None], np.zeros(1), np.zeros(1), np.zeros(1, np.int64))
        origins = []
        yield partials
        for done, (step, price, floor) in enumerate(zip(steps, prices, floors, strict=True), 1):
            self.control.check()
            if 2 * len(partials.costs) * max(step.shape[1], LANES * _ROUNDS) > _MAX_CELLS:
                raise Overflow
            costs = np.maximum(np.add.outer(partials.costs, [0, price]).ravel(), floor)
            lifts, rows = np.repeat(partials.lifts, 2), np.arange(len(costs))
            partials = Partials(step.apply(partials.vectors), costs, lifts, rows)
            partials = thin(done, partials.at(costs <= max(goal.budgets[-1], costs[0])))
            origins.append(partials.origins)
            self.kept += len(partials.costs)
            self.control.progress(f"decision {done} of {len(steps)}, {len(partials.costs):,} kept")
            yield partials
        for row in goal.promising(partials.costs, partials.vectors @ (1 - start)):
            plan = np.zeros(len(goal.costs), np.bool_)
            for step, origin in zip(reversed(steps), reversed(origins), strict=True):
                row, plan[step.decision] = divmod(int(origin[row]), 2)
            goal.take(plan)


def _sorted(partials: Partials, opposite: FloatTable) -> tuple[Partials, FloatTable, Floats]:
    """Cheapest and then best first, with the values against some probes, and their rounding."""
    probed = partials.vectors @ opposite.T + partials.lifts[:, None]
    order = np.lexsort((-probed.sum(axis=1), partials.costs))
    noise = _NOISE * (abs(partials.vectors) @ abs(opposite).min(axis=0))
    return partials.at(order), probed[order], noise[order]
