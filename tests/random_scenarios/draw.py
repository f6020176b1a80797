"""The random numbers behind one scenario."""

import math
import random


class Draw:
    """A scenario in the making: the `keys` drawn so far by their dotted names, and its broad character.

    Each key has a random stream of its own, so adding a key leaves the others as they were.
    """

    def __init__(self, seed, attempt=0):
        self.keys, self.trace_rows, self._name = {}, None, f"{seed} {attempt}"
        self.turn_to("character")
        #: Continuous laws take a hundred times as long to solve, and so are the rarest.
        self.source = self.weighted({"finite": 68, "trace": 18, "continuous": 14})
        #: Whether the run is longer than an epoch of 65,536 blocks.
        self.long = self.happens(0.08)
        #: About what a user sends, what the receiver's noise is, and what SNR that gives on a direct link.
        self.watts = self.one_of(1.0, self.between(1e-5, 10))
        self.noise = self.one_of(1.0, self.between(1e-15, 1e-9))
        self.snr = self.one_of(1.0, self.between(0.1, 30), self.between(1e-3, 1e4))

    def turn_to(self, key):
        self.random = random.Random(f"{self._name} {key}")

    def happens(self, chance):
        return self.random.random() < chance

    def one_of(self, *options):
        return self.random.choice(options)

    def weighted(self, weights):
        return self.random.choices(list(weights), list(weights.values()))[0]

    def between(self, low, high):
        """Uniform in the logarithm, to three digits."""
        return rounded(math.exp(self.random.uniform(math.log(low), math.log(high))))

    def near(self, level, zero=0.0):
        """This level, which makes ties, or one within 10 dB of it, or 0 with the chance `zero`."""
        return 0.0 if self.happens(zero) else rounded(level * self.one_of(1, *[self.between(0.1, 10)] * 3))

    def pair(self, level, zero=0.0):
        """A value for each user, which are not both 0."""
        values = [self.near(level, zero), self.near(level, zero)]
        return values if any(values) else self.pair(level, zero)

    def shares(self, count, zero=0.0):
        """Probabilities that sum to 1."""
        weights = [0 if self.happens(zero) else self.random.randint(1, 20) for _ in range(count)]
        return [weight / sum(weights) for weight in weights] if any(weights) else self.shares(count)

    @property
    def gain(self):
        """The gain that gives a direct link its SNR."""
        return self.snr * self.noise / self.watts

    @property
    def rate(self):
        """About what one user can send, in bit/s/Hz."""
        return math.log2(1 + self.snr) / 2

    @property
    def seconds(self):
        return self.keys.get("block_duration", 0.001)


def rounded(number):
    return float(f"{number:.3g}")
