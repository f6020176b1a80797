"""The online policy: learn the dual's multipliers during the run, by stochastic gradient descent.

The transmitters know each block's state, but not its law. They send the best response to their present multipliers,
and take one step at the end of each period of a few blocks. There are three unknowns: the prices `l1` and `l2` of
the users' powers, and the weight `A` on the coherent bound, which limits the sum rate by all that reaches the
receiver.

Each price is the user's recent marginal rate times a learnt factor, and steps are taken in the factors'
logarithms and in the log-odds of A. All of these are pure numbers, so one step size suits any SNR. A price's
steps add up to its user's overspending, which therefore averages out. A marginal rate is the slope of
log(1 + g p) at the user's budget p, where g is the mean of its two links' SNRs.

`Steering` is the interface through which a run's transmitters ask for powers and report what they spent. With
batteries, `Left` is what remains of the run, and its `allowance` is the energy left for each remaining block.
`problem.spendable` is each budget, capped at what the peak lets a user draw, and `radiable` is what it can radiate
of that. `snr.among` zeroes the links of a user with no budget. The closed-form best response divides by gains and
peaks, so `live_state` adds a negligible gain to dead links, and `radio.for_formulas` replaces a peak of 0.

`Sent` is one block's six powers: each user's to the receiver (`p10`), to its partner (`p12`), and on the common
codeword that both send (`pu1`). `@kernel`, `@subroutine` and `@loop` mark code that Numba compiles; a kernel is
inlined, and a subroutine is not.

Symbols:
    snr, s: All the blocks' states, and one of them. `s_ij` is the SNR for a unit of power from node i to node j,
        and node 0 is the receiver.
    m: The multipliers that follow from the three unknowns.
    learnt, accounts: The learner's state, as arrays that compiled code can change. Their rows are named below.
    bound_sums: The four rate bounds (r1, r2, coherent, decode), in nats, summed over the present period.
    clock, seen: How many blocks have been sent, and how many have been learnt from.
    best: Whether a state in which each user's direct link is its better one (case 4 of Kaya and Ulukus) gets its
        global optimum, rather than the paper's rule of sending directly.
"""

import math
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.compiled import InputGrid, Output, OutputGrid, contiguous, kernel, loop, subroutine
from ...common.logarithm import log1p
from ..allocation import Allocation, silenced
from ..formulas.kernels import bounding_snrs
from ..formulas.meter import Meter
from ..pacing.steering import Left
from ..problem import Problem
from ..rates import LinkSnr, Powers
from ..request import Online
from ..response.joint import best_response
from ..response.multipliers import Multipliers, live_state, marginal_rate, multipliers
from ..response.rule import Signalling, respond
from ..response.state import Links, PowersIn, PowersOut, Sent, State, scaled, send, sent_at, state_at

#: Limits on the learnt logarithms, so that a link that was dead for long is soon used well again. The prices
#: can fall far below A, as a user of no weight needs to keep its budget while A sinks towards 0.
_LOWEST, _HIGHEST = (-18.0, -18.0, -7.0), (9.0, 9.0, 7.0)
#: A user may spend ahead of its budget by this many times `memory` blocks' worth.
_OVERDRAFT = 5

#: The rows of `learnt`, with a column for each price and one for A: the running mean that scales the unknown, the
#: learnt logarithm, the last gradient, and the blocks in the periods at which the gradient changed sign.
_SCALE, _LOG, _GRADIENT, _SIGN_CHANGES = range(4)
#: The rows of `accounts`, with a column for each user: the energy that it may spend in this period, and the
#: period's sums of the energy that the best response wanted, of the energy spent, and of the marginal rate.
_CREDIT, _WANTED, _SPENT, _MARGINAL = range(4)


class _Settings(NamedTuple):
    """What stays fixed in a run. The users are ordered so that user 1 has the larger weight.

    Attributes:
        weight1: The weight on user 1's rate.
        weight2: The weight on user 2's rate.
        budget1: User 1's budget of mean power.
        budget2: User 2's budget of mean power.
        period: The blocks between two steps.
        memory: The blocks over which the learner averages, once it has settled.
    """

    weight1: float
    weight2: float
    budget1: float
    budget2: float
    period: float
    memory: float


class Learner:
    """The online policy in one run. It is a `Steering`, and `allocate` is a fast path through the same steps.

    Args:
        problem: The weights, the budgets and the radios.
        options: The period and the memory, in blocks.
        scheme: The rule for case 4.
        meter: Says what an allocation costs.
    """

    def __init__(self, problem: Problem, options: Online, scheme: Signalling, meter: Meter) -> None:
        self._scheme, self._meter, self._radio = scheme, meter, problem.radio
        self._present = problem.spendable[0] > 0, problem.spendable[1] > 0
        self._before_learning = Powers(p10=problem.radiable[0], p20=problem.radiable[1])
        self._swapped = problem.weights[1] > problem.weights[0]
        #: Indexing with this puts the user with the larger weight first, or puts it back.
        self._order = slice(None, None, -1 if self._swapped else 1)
        budget1, budget2 = reversed(problem.power) if self._swapped else problem.power
        weight1, weight2 = max(problem.weights), min(problem.weights)
        period, memory = float(options.period), float(options.memory)
        self._settings = _Settings(weight1, weight2, budget1, budget2, period, memory)
        self._learnt, self._accounts, self._bound_sums = np.zeros((4, 3)), np.zeros((4, 2)), np.zeros(4)
        self._accounts[_CREDIT] = np.multiply((budget1, budget2), _bucket_blocks(self._settings) + period)
        self._clock = self._seen = 0

    def allocate(self, snr: LinkSnr) -> Powers:
        """Return the powers in the run's next blocks, and learn from those blocks, all in one compiled loop.

        That serves full duplex with no peaks, circuits or batteries.
        """
        snr, out = snr.among(*self._present), np.empty((6, len(snr.s10)))
        state = self._clock, self._seen, self._learnt, self._accounts, self._bound_sums
        self._seen = _transmit(self._links(snr), self._settings, self._scheme == "best", *state, tuple(out))
        self._clock += len(snr.s10)
        return Powers(*out).swapped() if self._swapped else Powers(*out)

    @property
    def blocks_to_update(self) -> int:
        period = int(self._settings.period)
        return period - self._clock % period

    def propose(self, snr: LinkSnr, charged: tuple[bool, bool]) -> tuple[Allocation, Array]:
        snr = snr.among(self._present[0] and charged[0], self._present[1] and charged[1])
        wanted, blocks = self._before_learning, len(snr.s10)
        if self._seen:
            m = _multipliers(self._learnt, self._settings)
            wanted = respond(self._scheme, snr, m.swapped() if self._swapped else m, self._radio.for_formulas)
        cost = self._meter.spent(wanted, blocks)
        self._proposal = snr, wanted, cost
        so_far = np.cumsum(np.column_stack([self._accounts[_WANTED, self._order], cost]), axis=1)[:, 1:]
        has_credit = so_far <= self._accounts[_CREDIT, self._order, None]
        if has_credit.all():
            return wanted, cost
        sent = silenced(wanted, *has_credit.astype(float))
        return sent, self._meter.spent(sent, blocks)

    def settle(self, snr: LinkSnr, sent: Allocation, spent: Array, left: Left | None) -> None:
        """On batteries, each period aims at the allowance, and the memory shortens as the run ends."""
        (masked_snr, wanted, cost), blocks = self._proposal, spent.shape[1]
        powers = tuple(contiguous(p, cost.shape[1]) for p in (wanted.swapped() if self._swapped else wanted))
        links = self._links(masked_snr.take(slice(blocks)))
        _record(links, powers, cost[self._order].copy(), self._settings, self._accounts, self._bound_sums)
        self._clock += blocks
        if self._clock % self._settings.period:
            return
        self._seen = _end_period(self._learnt, self._accounts, self._bound_sums, self._settings, self._seen)
        if left is not None:
            budget1, budget2 = left.allowance[self._order].tolist()
            memory = min(self._settings.memory, left.blocks)
            self._settings = self._settings._replace(budget1=budget1, budget2=budget2, memory=float(memory))

    def _links(self, snr: LinkSnr) -> Links:
        return (*(snr.swapped() if self._swapped else snr), self._radio.coherence)


@loop
def _transmit(
    snr: Links,
    settings: _Settings,
    best: bool,
    clock: int,
    seen: int,
    learnt: OutputGrid,
    accounts: OutputGrid,
    bound_sums: Output,
    powers: PowersOut,
) -> int:
    """Write each block's `powers`, learn at each period's end, and return the new value of `seen`.

    Until a period with a live link has been seen, each user sends its budget directly.
    """
    m, period = _multipliers(learnt, settings), int(settings.period)
    blocks_left = period - clock % period
    for i in range(len(snr[0])):
        budgets_direct = Sent(settings.budget1, 0.0, 0.0, settings.budget2, 0.0, 0.0)
        wanted = best_response(live_state(snr, i), m, best) if seen else budgets_direct
        sends1 = _spend(accounts, 0, wanted.p10 + wanted.p12 + wanted.pu1)
        sends2 = _spend(accounts, 1, wanted.p20 + wanted.p21 + wanted.pu2)
        send(powers, i, scaled(wanted, (sends1, sends2)))
        _observe(state_at(snr, i), wanted, settings, accounts, bound_sums)
        blocks_left -= 1
        if not blocks_left:
            seen = _step(learnt, accounts, bound_sums, settings, seen)
            m, blocks_left = _multipliers(learnt, settings), period
    return seen


@loop
def _record(
    snr: Links,
    wanted: PowersIn,
    cost: InputGrid,
    settings: _Settings,
    accounts: OutputGrid,
    bound_sums: Output,
) -> None:
    """Add to the period's sums some blocks whose `wanted` powers, and each user's `cost`, were found elsewhere."""
    for i in range(len(snr[0])):
        _spend(accounts, 0, cost[0, i])
        _spend(accounts, 1, cost[1, i])
        _observe(state_at(snr, i), sent_at(wanted, i), settings, accounts, bound_sums)


@loop
def _end_period(
    learnt: OutputGrid, accounts: OutputGrid, bound_sums: Output, settings: _Settings, seen: int
) -> int:
    """`_step`, compiled for a call from Python."""
    return _step(learnt, accounts, bound_sums, settings, seen)


@kernel
def _observe(s: State, wanted: Sent, settings: _Settings, accounts: OutputGrid, bound_sums: Output) -> None:
    """Add one block's rate bounds and marginal rates to the period's sums."""
    for row, snr_of_bound in enumerate(bounding_snrs(s, wanted)):
        bound_sums[row] += log1p(snr_of_bound)
    accounts[_MARGINAL, 0] += marginal_rate(s.s10, s.s12, settings.budget1 or 1.0)
    accounts[_MARGINAL, 1] += marginal_rate(s.s20, s.s21, settings.budget2 or 1.0)


@kernel
def _step(
    learnt: OutputGrid, accounts: OutputGrid, bound_sums: Output, settings: _Settings, seen: int
) -> int:
    """Learn from the period that has ended, start the next, and return the new value of `seen`."""
    if seen or accounts[_MARGINAL, 0] or accounts[_MARGINAL, 1]:
        _learn(learnt, accounts, bound_sums, _multipliers(learnt, settings), settings, seen)
        seen += int(settings.period)
    _start_period(accounts, bound_sums, settings)
    return seen


@kernel
def _multipliers(learnt: OutputGrid, settings: _Settings) -> Multipliers:
    """Return the multipliers that the learnt scales and logarithms stand for."""
    weight, odds = settings.weight1, math.exp(learnt[_LOG, 2])
    l1 = (learnt[_SCALE, 0] + 1e-12 / (settings.budget1 or 1.0)) * math.exp(learnt[_LOG, 0])
    l2 = (learnt[_SCALE, 1] + 1e-12 / (settings.budget2 or 1.0)) * math.exp(learnt[_LOG, 1])
    return multipliers(weight * l1, weight * l2, weight * (odds / (1 + odds)), weight, settings.weight2)


@subroutine
def _learn(
    learnt: OutputGrid,
    accounts: OutputGrid,
    bound_sums: Output,
    m: Multipliers,
    settings: _Settings,
    seen: int,
) -> None:
    """Update each unknown's scale, and step along the dual's gradient in that scale.

    A price's gradient is the unspent share of its budget. A's is the coherent bound less the bound that it competes
    with. By Kesten's rule, a step shortens only when its gradient changes sign, and it stays long enough to track a
    changing channel. Moving a price misspends energy, in proportion to the distance over the step, and that is
    never made good. So the steps must stay long for as long as a cold start is still far off.
    """
    blocks = settings.period
    smoothing = blocks / min(seen + blocks, max(settings.memory, blocks))
    r1, r2, coherent, decode = bound_sums[0], bound_sums[1], bound_sums[2], bound_sums[3]
    totals = accounts[_MARGINAL, 0], accounts[_MARGINAL, 1], (coherent + decode) / 2
    for unknown, total in enumerate(totals):
        learnt[_SCALE, unknown] += smoothing * (total / blocks - learnt[_SCALE, unknown])
    if not seen:
        return
    # The dual's slope along A is the coherent bound, less the bound whose weight falls as A rises.
    heavier = r1 if settings.weight1 > settings.weight2 else r2
    slack = coherent - (decode if m.D > 0 or settings.weight1 == settings.weight2 else heavier)
    gradients = (
        (settings.budget1 - accounts[_WANTED, 0] / blocks) / (settings.budget1 or 1.0),
        (settings.budget2 - accounts[_WANTED, 1] / blocks) / (settings.budget2 or 1.0),
        slack / blocks / (math.tanh(learnt[_SCALE, 2]) or 1.0),
    )
    for unknown, gradient in enumerate(gradients):
        learnt[_SIGN_CHANGES, unknown] += blocks if gradient * learnt[_GRADIENT, unknown] < 0 else 0.0
        step = min(0.5, blocks / min(settings.memory, 200 + learnt[_SIGN_CHANGES, unknown]))
        moved = learnt[_LOG, unknown] - min(max(step * gradient, -1.0), 1.0)
        learnt[_LOG, unknown] = min(max(moved, _LOWEST[unknown]), _HIGHEST[unknown])
        learnt[_GRADIENT, unknown] = gradient


@kernel
def _spend(accounts: OutputGrid, user: int, wanted: float) -> float:
    """Charge the `wanted` energy to the user, and return the factor on its powers: 1, or 0 if its credit is out.

    It is then silent for the rest of the period. This token bucket bounds the overspending however wrong the prices
    are. When a dead link comes back, the prices learnt meanwhile would spend the whole run's energy in a block.
    """
    accounts[_WANTED, user] += wanted
    sends = 1.0 if accounts[_WANTED, user] <= accounts[_CREDIT, user] else 0.0
    accounts[_SPENT, user] += sends * wanted
    return sends


@kernel
def _start_period(accounts: OutputGrid, bound_sums: Output, settings: _Settings) -> None:
    """Carry each user's unspent credit over, add a period's budget to it, and clear the period's sums."""
    for user, budget in enumerate((settings.budget1, settings.budget2)):
        saved = min(accounts[_CREDIT, user] - accounts[_SPENT, user], budget * _bucket_blocks(settings))
        accounts[_CREDIT, user] = saved + budget * settings.period
        accounts[_WANTED, user] = accounts[_SPENT, user] = accounts[_MARGINAL, user] = 0.0
    bound_sums[0] = bound_sums[1] = bound_sums[2] = bound_sums[3] = 0.0


@kernel
def _bucket_blocks(settings: _Settings) -> float:
    """Return the size of the token bucket: how many blocks' budget a user may carry over."""
    return _OVERDRAFT * max(settings.memory, settings.period)
