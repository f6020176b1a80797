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
from .bounds import DualBound, DualRule, coordinates, interpolate, proportions_of, spread_out
from .groups import relative_gap
from .matching import TIE, Scores
from .rules import weakest_first
from .sampling import Sample, smallest_sample
from .solving import ALL_STATES, GroupSolver, Names
from .valuation import Outcome, Score

UNKNOWN, BOUNDED, ESTIMATED, SOLVED = range(4)

#: Up to this many nodes, every group is solved.
_FEW_NODES = 8
#: Up to this many pairs, every one is estimated, and none is merely bounded.
_FEW_PAIRS = 128
#: The same where that is both quick and exact: on a log or a finite law, under `power-control` or `joint`.
_FEW_EXACT_PAIRS = 2000
#: The latter under max-min, where no dual bounds the total that settles ties, and screening only guesses it.
_FEW_FAIR_PAIRS = 10_000
#: The numbers of pairs on which samples are tried, and between which multipliers are interpolated.
_TRIAL_PAIRS, _KNOWN_PAIRS = 8, 64
#: A sample cannot rule a group out if it comes within this share of the floors.
_NEAR_THE_FLOORS = 0.02
#: Least rates tie within their errors, but within no more than the second share. Quadrature errs by the first.
_QUADRATURE_TIE, _WIDEST_TIE = 1e-4, 3e-4


class Candidates:
    """The groups as rows: first each node alone, the weakest first, and then the pairs.

    The weaker node of a pair is its user 1, unless the policy has to be tried in both orders.

    Attributes:
        scores: Each row's score as last worked out. That of a row which is only bounded is too high.
        known: How far each row has come, from `BOUNDED` to `SOLVED`.
        outcomes: The outcome of each solved row.
        sample: What estimates and bounds are worked out on.
    """

    def __init__(self, solver: GroupSolver, prove: bool) -> None:
        order, self._solver, self._goal = weakest_first(solver.network), solver, solver.valuer.request.goal
        self._nodes, count = [solver.network.nodes[node] for node in order], len(order)
        others = ~np.eye(count, dtype=bool)
        pairs = np.triu(others) if solver.valuer.symmetric else others
        first, second = (np.concatenate([np.arange(count), end]) for end in np.nonzero(pairs))
        self.scores = Scores(count, first, second, np.ones(len(first), bool), *np.zeros((2, len(first))))
        self.known = np.full(len(first), UNKNOWN)
        self.outcomes: dict[int, Outcome] = {}
        self.sample = Sample()
        self._ceilings = np.zeros(len(first))
        self._solver_gap = 0.0
        self._exact = solver.states(self.names(len(first) - 1), ALL_STATES).exact
        if count <= _FEW_NODES:
            self.solve(range(len(first)))
        else:
            ends = np.take(order, [first[count:], second[count:]])
            self._screen(coordinates(solver.network.mean_gains, *ends), prove)

    def names(self, row: int) -> Names:
        ends = self._nodes[self.scores.first[row]], self._nodes[self.scores.second[row]]
        return ends[:1] if row < len(self._nodes) else ends

    @property
    def proved(self) -> bool:
        """Whether no row rests on an estimate."""
        return not self.sample.allowance or bool((self.known == SOLVED).all())

    @property
    def tie(self) -> float:
        """The share within which two least rates cannot be told apart, so that the total chooses between them.

        Without relaying, the weakest node gets the same with most partners, and only the errors differ.
        """
        least = TIE if self._exact else _QUADRATURE_TIE
        return min(max(least, self.sample.error, self._solver_gap), _WIDEST_TIE)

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
            if comparable and after > before and self.sample.size < ALL_STATES:
                self.sample = self.sample._replace(error=max(self.sample.error, relative_gap(before, after)))
            self.outcomes[row] = outcome
            self._record(row, outcome, SOLVED)

    def _outcomes(self, rows: list[int], size: int, stage: str) -> Iterable[Outcome]:
        return self._solver.outcomes([self.names(row) for row in rows], size, stage)

    def _record(self, row: int, outcome: Outcome, known: int) -> None:
        self._write(row, outcome.score, outcome.ceiling, known)
        if outcome.score.least:
            self._solver_gap = max(self._solver_gap, relative_gap(outcome.score.least, outcome.ceiling.least))

    def _write(self, row: int, score: Score, ceiling: Score, known: int) -> None:
        self.scores.served[row], self.scores.least[row], self.scores.total[row] = score
        self._ceilings[row], self.known[row] = ceiling.objective, known

    def _screen(self, points: Array, prove: bool) -> None:
        """Choose the sample, and give every row a bound or an estimate. `points` are the pairs' coordinates."""
        valuer = self._solver.valuer
        spread = [len(self._nodes) + pair for pair in spread_out(points, _KNOWN_PAIRS)]
        if not (self._exact or prove):
            self.solve(trial := spread[:_TRIAL_PAIRS])
            self.sample = smallest_sample(
                self._solver, {self.names(row): self.outcomes[row] for row in trial}
            )
        few = _FEW_PAIRS
        if self._exact and not valuer.searches:
            few = _FEW_FAIR_PAIRS if self._goal.direction else _FEW_EXACT_PAIRS
        if valuer.has_dual and len(points) > few:
            self._bound_pairs(spread, points)
        self.estimate(np.flatnonzero(self.known == UNKNOWN).tolist())

    def _bound_pairs(self, spread: list[int], points: Array) -> None:
        """Estimate the rows in `spread`, and bound the other pairs at multipliers interpolated between theirs.

        Under max-min no dual bounds the total, so that is interpolated too.
        """
        count, fair = len(self._nodes), self._goal.direction is not None
        rules, values = {}, []
        for row, outcome in zip(spread, self._outcomes(spread, self.sample.size, "estimating"), strict=True):
            score, rule = outcome.score, outcome.solution.rule
            if self.known[row] == UNKNOWN and outcome.floor_share == 1:
                self._record(row, outcome, ESTIMATED)
            if isinstance(rule, DualRule) and (score.least if fair else score.total):
                rules[row - count] = rule
                values.append([*proportions_of(rule), math.log(abs(score.total))])
        if not rules:
            return
        pairs = np.flatnonzero(self.known[count:] == UNKNOWN)
        guesses = interpolate(points[list(rules)], np.array(values), points[pairs])
        rows, totals = (count + pairs).tolist(), np.exp(guesses[:, -1]).tolist()
        bound = DualBound(list(rules.values()), self._solver.valuer.request)
        groups = list(zip(map(self.names, rows), guesses[:, :-1].tolist(), strict=True))
        bounds = self._solver.apply(bound, groups, self.sample.size, "bounding")
        for row, total, (score, floor_share) in zip(rows, totals, bounds, strict=True):
            score = Score(floor_share > 1 - _NEAR_THE_FLOORS, score.least, total if fair else score.total)
            self._write(row, score, score, BOUNDED)
        self.sample = self.sample._replace(error=max(self.sample.error, bound.error))
