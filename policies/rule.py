"""What every solved policy's rule can do: choose powers, and be stored.

An `Allocation` is what is sent in a block: one set of powers, or several in slots or by lottery. `Reporting`
describes the channel feedback, and `Expected` holds each metric's expectation with its error. A `Support` lists the
scenario keys that something can go with, and the others are refused.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self, TypeAlias

from ..common.arrays import Array
from ..common.storage import PathLike, write_table
from ..traces.channel import Channel
from ..traces.reports import Reporting
from ..traces.states import States
from ..traces.trace import Trace
from .allocation import Allocation
from .combinations import Support
from .formulas.formula import BLOCK_MARKOV, RateFormula
from .formulas.meter import Meter
from .metrics import Expected
from .pacing.steering import Priced, Steering
from .problem import Noise, Problem
from .protocol import Allocate
from .rates import LinkSnr

Columns: TypeAlias = Mapping[str, Array]


class Rule(ABC):
    """How a solved policy chooses its powers. `form` is the name of its class in a policy file."""

    form: ClassVar[str]
    #: The problems under which it can run, if the simulator's checks of its answers are not enough.
    support: ClassVar[Support | None] = None
    #: How its signals become rates.
    rate_formula: ClassVar[RateFormula] = BLOCK_MARKOV
    #: Whether its powers depend on the state. If not, it spends the same on any channel, and needs no pacing.
    follows_channel: ClassVar[bool] = True

    @abstractmethod
    def allocate(self, snr: LinkSnr) -> Allocation:
        """Each block's powers, from that block's state alone."""

    @abstractmethod
    def stored(self) -> tuple[Columns, dict[str, Any]]:
        """What a policy file holds of the rule.

        Returns:
            The file's columns, whose numbers are all finite and at least 0, and what else its metadata must hold.
        """

    @classmethod
    @abstractmethod
    def restored(cls, columns: Columns, details: Mapping[str, Any], problem: Problem) -> Self:
        """Rebuild a rule from its file. Damage raises a KeyError, a TypeError or a ValueError.

        Args:
            columns: The columns that `stored` gave.
            details: The metadata that `stored` gave, with the policy's `name`.
            problem: What the policy was solved for.

        Returns:
            The rule.
        """

    def write(self, path: PathLike, about: Mapping[str, Any], force: bool) -> None:
        """Write the file of a policy with this rule.

        Args:
            path: The file to write.
            about: The rest of its metadata.
            force: Whether to replace a policy that is already saved there.
        """
        columns, details = self.stored()
        write_table(
            dict(columns), path, "policy", {**about, "rule": {"kind": self.form, **details}}, force=force
        )

    @property
    def learning_period(self) -> int | None:
        """The blocks between its updates, if it learns as it runs."""
        return None

    @property
    def solved_for(self) -> Reporting | None:
        """The imperfect channel feedback that it was solved for, if any."""
        return None

    def under_reports(
        self, channel: Channel | Trace, reporting: Reporting, problem: Problem
    ) -> Expected | None:
        """Work out what the rule achieves when it acts on imperfect channel feedback.

        Args:
            channel: The fading laws, or a measured trace.
            reporting: The feedback's delay, period, error and bits, and the length of a block in seconds.
            problem: The objective and the noise that the rule is judged under.

        Returns:
            Its analytical values, or None if it cannot work them out.
        """
        return None

    def start(self) -> Allocate:
        """Begin one run.

        Returns:
            A fresh `allocate`. It gets that run's blocks in order, and so may learn from them.
        """
        return self.allocate

    def priced(self, fitted: LinkSnr) -> Priced | None:
        """Offer the rule at other multipliers, for pacing.

        Args:
            fitted: The states that it is judged on, as gains over noise.

        Returns:
            The rule as a function of its multipliers. If it is None, pacing imitates other prices by scaling.
        """
        return None

    def steering(self, meter: Meter) -> Steering:
        """Start a run of a rule that has a `learning_period`, and so moves its own multipliers.

        Args:
            meter: Says what an allocation costs in that run.

        Returns:
            A learner that has seen no block yet.
        """
        raise NotImplementedError

    def ideal(self, states: States, noise: Noise) -> "Rule":
        """The rule that gives this one's analytical values on a channel.

        Args:
            states: The channel's joint gains and their probabilities.
            noise: The linear noise powers at the receiver, user 1 and user 2.

        Returns:
            The rule itself, or for one that learns, the optimum that it approaches.
        """
        return self
