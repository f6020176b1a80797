"""Every group that a network could form, and how much is known so far of what each is worth.

A group is first bounded, by one evaluation of its dual, if its policy has one. If a matching chooses it, it is
estimated: solved on a sample of its states. If it is chosen in the end, it is solved on all of them. The sample of
a log or of a finite law is all of its states.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...common.arrays import Array
from ..response.rule import PricedRule
from .alone import SHARE_ALONE
from .bounds import DualBound, coordinates, interpolate, proportions_of, spread_out
from .groups import relative_gap
from .matching import TIE, Flags, Indices, Scores
from .sampling import Sample, smallest_sample
from .solving import ALL_STATES, GroupSolver, Names
from .valuation import Outcome, Score

UNKNOWN, BOUNDED, ESTIMATED, SOLVED = range(4)

#: Up to this many nodes, every group is solved.
_FEW_NODES = 8
#: Up to this many pairs, every one is estimated: on a continuous law, and on a finite one, where that is exact.
_FEW_SAMPLED_PAIRS, _FEW_EXACT_PAIRS = 128, 2000
#: The latter under max-min, where no dual bounds the total that settles ties, and screening only guesses it.
_FEW_FAIR_PAIRS = 10_000
#: The numbers of pairs on which samples are tried, and between which multipliers are interpolated.
_TRIAL_PAIRS, _KNOWN_PAIRS = 8, 64
#: A sample cannot rule a group out if it comes within this share of the floors.
_NEAR_THE_FLOORS = 0.02
#: On a continuous law, least rates tie within the sample's error, but within no less and no more than these shares.
_LEAST_TIE, _MOST_TIE = 1e-4, 3e-4
#: Progress is told after so many bounds.
_STRIDE = 200


class Candidates:
    """The groups as rows: first each node alone, and then the pairs.

    Attributes:
        scores: Each row's score as last worked out. That of a row which is only bounded is too high.
        known: How far each row has come, from `BOUNDED` to `SOLVED`.
        outcomes: The outcome of each solved row.
        sample: What estimates and bounds are worked out on.
    """

    def __init__(self, solver: GroupSolver, prove: bool) -> None:
        self._solver, self._nodes, self._goal = solver, solver.network.nodes, solver.valuer.request.goal
        count = len(self._nodes)
        others = ~np.eye(count, dtype=bool)
        pairs = np.triu(others) if solver.valuer.symmetric else others
        first, second = (np.concatenate([np.arange(count), end]) for end in np.nonzero(pairs))
        self.scores = Scores(count, first, second, np.ones(len(first), bool), *np.zeros((2, len(first))))
        self.known = np.full(len(first), UNKNOWN)
        self.outcomes: dict[int, Outcome] = {}
        self.sample = Sample()
        self._ceilings = np.zeros(len(first))
        self._exact = solver.states(self.names(len(first) - 1), ALL_STATES).exact
        if count <= _FEW_NODES:
            self.solve(range(len(first)))
        else:
            self._screen(prove)

    def names(self, row: int) -> Names:
        ends = self._nodes[self.scores.first[row]], self._nodes[self.scores.second[row]]
        return ends[:1] if row < len(self._nodes) else ends

    @property
    def proved(self) -> bool:
        """Whether no row rests on a sample."""
        return self.sample.size == ALL_STATES or bool((self.known == SOLVED).all())

    @property
    def tie(self) -> float:
        """The share within which two least rates cannot be told apart, so that the total chooses between them.

        Without relaying, the weakest node gets the same with most partners, and only the quadrature differs.
        """
        return TIE if self._exact else min(max(self.sample.error, _LEAST_TIE), _MOST_TIE)

    def ceilings(self) -> Scores:
        """The scores that bound the network: the duals' values, with the sample's allowance where one was used."""
        allowances = np.where(self.known < SOLVED, self.sample.allowance, 0)
        raised = self._ceilings + allowances * np.abs(self._ceilings)
        if self._goal.direction:
            return replace(self.scores, least=raised)
        return replace(self.scores, total=raised)

    def estimate(self, rows: Iterable[int]) -> None:
        """Solve on the sample those of the rows that have not been."""
        wanted = [row for row in rows if self.known[row] < ESTIMATED]
        doubtful = []
        for row, outcome in zip(wanted, self._outcomes(wanted, self.sample.size, "estimating"), strict=True):
            self._record(row, outcome, ESTIMATED)
            if self.sample.size < ALL_STATES and 1 - _NEAR_THE_FLOORS < outcome.floor_share < 1:
                doubtful.append(row)
        self.solve(doubtful)

    def solve(self, rows: Iterable[int]) -> None:
        """Solve on all the states those of the rows that have not been. An estimate that was too low is noted."""
        wanted = [int(row) for row in rows if self.known[row] < SOLVED]
        for row, outcome in zip(wanted, self._outcomes(wanted, ALL_STATES, "solving"), strict=True):
            before, after = self._ceilings[row], outcome.ceiling.objective
            comparable = self.known[row] == ESTIMATED and self.scores.served[row] and outcome.score.served
            if comparable and after > before:
                self.sample = self.sample._replace(error=max(self.sample.error, relative_gap(before, after)))
            self.outcomes[row] = outcome
            self._record(row, outcome, SOLVED)

    def _outcomes(self, rows: list[int], size: int, stage: str) -> Iterable[Outcome]:
        return self._solver.outcomes([self.names(row) for row in rows], size, stage)

    def _record(self, row: int, outcome: Outcome, known: int) -> None:
        self._write(row, outcome.score, outcome.ceiling, known)

    def _write(self, row: int, score: Score, ceiling: Score, known: int) -> None:
        self.scores.served[row], self.scores.least[row], self.scores.total[row] = score
        self._ceilings[row], self.known[row] = ceiling.objective, known

    def _screen(self, prove: bool) -> None:
        """Choose the sample, and give every row a bound or an estimate."""
        solver, count = self._solver, len(self._nodes)
        points, swapped = coordinates(solver.network.mean_gains, self.scores.first, self.scores.second)
        spread = [count + pair for pair in spread_out(points[count:], _KNOWN_PAIRS)]
        if not (self._exact or prove):
            self.solve(trial := spread[:_TRIAL_PAIRS])
            self.sample = smallest_sample(solver, {self.names(row): self.outcomes[row] for row in trial})
        few = _FEW_FAIR_PAIRS if self._goal.direction else _FEW_EXACT_PAIRS
        if solver.valuer.has_dual and len(points) - count > (few if self._exact else _FEW_SAMPLED_PAIRS):
            self._bound_pairs(spread, points, swapped)
        self.estimate(np.flatnonzero(self.known == UNKNOWN).tolist())

    def _bound_pairs(self, spread: list[int], points: Array, swapped: Flags) -> None:
        """Estimate the pairs in `spread`, and bound the others at multipliers interpolated between theirs.

        Under max-min, the total of a bounded pair is itself interpolated.
        """
        rules = {}
        for row, outcome in zip(spread, self._outcomes(spread, self.sample.size, "estimating"), strict=True):
            if self.known[row] == UNKNOWN and outcome.floor_share == 1:
                self._record(row, outcome, ESTIMATED)
            if isinstance(rule := outcome.solution.rule, PricedRule) and outcome.score.total:
                rules[row] = rule, outcome.score.total
        if not rules:
            return
        values = [
            [*proportions_of(rule, swapped[row]), math.log(abs(total))]
            for row, (rule, total) in rules.items()
        ]
        rows = np.flatnonzero((self.known == UNKNOWN) & (self.scores.first != self.scores.second))
        guesses = interpolate(points[list(rules)], np.array(values), points[rows])
        scheme = rules.popitem()[1][0].scheme
        bound = DualBound(scheme, self._solver.valuer.request)
        for done, (row, guess) in enumerate(zip(rows.tolist(), guesses, strict=True), 1):
            *proportions, log_total = guess.tolist()
            states = self._solver.states(self.names(row), self.sample.size)
            score, floor_share = bound(states, proportions, swapped[row])
            total = math.exp(log_total) if self._goal.direction else score.total
            score = Score(floor_share > 1 - _NEAR_THE_FLOORS, score.least, total)
            self._write(row, score, score, BOUNDED)
            if done % _STRIDE == 0 or done == len(rows):
                self._solver.report("bounding", done, len(rows))
        if self._goal.direction and scheme == "power-control":
            self._cap_least_rates(rows)

    def _cap_least_rates(self, rows: Indices) -> None:
        """Without relaying, no partner gets a node more than it would have with the whole channel to itself.

        Every strong partner gets it just that, so a weak node's pairs all tie. Their scores are put half a tie
        under the cap: the first to be estimated then settles the least rate, and the others stay in the running.
        """
        valuer = self._solver.valuer
        halved = valuer.request.replace(power=valuer.request.power[0] * SHARE_ALONE)
        solver = replace(self._solver, valuer=replace(valuer, request=halved))
        alone = solver.outcomes([(node,) for node in self._nodes], self.sample.size, "estimating")
        most = np.array([outcome.ceiling.least / SHARE_ALONE for outcome in alone])
        caps = np.minimum(most[self.scores.first[rows]], most[self.scores.second[rows]])
        self._ceilings[rows] = np.minimum(self._ceilings[rows], caps)
        self.scores.least[rows] = np.minimum(self.scores.least[rows], caps * (1 - self.tie / 2))
        self.scores.served[rows] &= caps > 0
