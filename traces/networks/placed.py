"""A network whose gains follow from where its nodes stand: path loss, a fixed shadow on each link, and fading."""

import hashlib
import json
import math
from dataclasses import dataclass
from itertools import combinations
from statistics import NormalDist

import numpy as np

from ...common.errors import InputError
from ...common.storage import Sources
from ...common.units import count, from_db
from ..channel import Channel
from ..gains import Gains
from ..laws import Constant, Law
from ..laws.geometry import path_gain, warn_if_near
from ..states import States
from .fading import mean_of, scaled
from .protocol import NetworkRecord, Positions
from .roster import Roster


@dataclass(frozen=True)
class Propagation:
    """How one class of links behaves: those to the sink, or those between nodes. `fading` has a path gain of 1."""

    fading: Law
    exponent: float
    reference_gain: float = 1.0
    reference_distance: float = 1.0
    shadowing_db: float = 0.0


class PlacedNetwork:
    """A `Network` from positions.

    Args:
        positions: Each node's coordinates, the sink's included.
        sink: The sink's name.
        to_sink: The propagation on the links to the sink.
        between_nodes: The propagation on the other links.
        reciprocal: Whether the two directions between two nodes fade as one.
        shadow_seed: The numbers that fix the shadows, together with the names at the ends of each link.
        sources: The file that the positions were read from, if any.
    """

    blocks = fit = None

    def __init__(
        self,
        positions: Positions,
        sink: str,
        to_sink: Propagation,
        between_nodes: Propagation,
        *,
        reciprocal: bool,
        shadow_seed: tuple[int, ...],
        sources: Sources,
    ) -> None:
        self._roster = Roster(positions, sink)
        self.sink, self.nodes, self.sources = sink, self._roster.nodes, sources
        self.positions = {name: positions[name] for name in (*self.nodes, sink)}
        self._to_sink, self._between_nodes, self._reciprocal = to_sink, between_nodes, reciprocal
        self._unit_states: dict[int, States] = {}
        self._near: dict[str, float] = {}

        self._path_gains = np.zeros((len(positions), len(positions)))
        for (row, start), (column, end) in combinations(enumerate(self.positions), 2):
            self._path_gains[row, column] = self._shadowed_path_gain(start, end, shadow_seed)
        self._path_gains[:-1, :-1] += self._path_gains[:-1, :-1].T.copy()
        fading_means = [mean_of(between_nodes.fading)] * len(self.nodes) + [mean_of(to_sink.fading)]
        self.mean_gains = self._path_gains * fading_means
        self.mean_gains.flags.writeable = False

    def __repr__(self) -> str:
        return f"<Network of {len(self.nodes)} nodes and the sink {self.sink!r}, from positions>"

    def pair(self, first: str, second: str) -> Channel:
        return self._channel(*(self._path_gains.item(link) for link in self._roster.links(first, second)))

    def alone(self, node: str) -> Channel:
        gain = self._path_gains.item(self._roster.index(node), -1)
        return Channel(scaled(self._to_sink.fading, gain), Constant(0), Constant(0), Constant(0))

    def pair_states(self, first: str, second: str, size: int) -> States:
        if size not in self._unit_states:
            self._unit_states[size] = self._channel(1, 1, 1, 1).states.thinned(count(size, "size"))
        unit = self._unit_states[size]
        links = zip(unit.gains, self._roster.links(first, second), strict=True)
        gains = Gains(*(fading * self._path_gains[link] for fading, link in links))
        return States(gains, unit.probability, unit.parts)

    def record(self) -> NetworkRecord:
        positions = {name: list(point) for name, point in self.positions.items()}
        return NetworkRecord(
            sink=self.sink, nodes=list(self.nodes), positions=positions, rows=None, fit=None, losses=None
        )

    def warn_if_near(self) -> None:
        """Warn of links that are shorter than the reference distance, where the path-loss formula fails."""
        warn_if_near(self._near, 1.0)

    def _channel(self, h10: float, h20: float, h12: float, h21: float) -> Channel:
        """The channel with these path gains."""
        up, across = self._to_sink.fading, self._between_nodes.fading
        back = "h12" if self._reciprocal else scaled(across, h21)
        return Channel(scaled(up, h10), scaled(up, h20), scaled(across, h12), back)

    def _shadowed_path_gain(self, start: str, end: str, shadow_seed: tuple[int, ...]) -> float:
        model = self._to_sink if end == self.sink else self._between_nodes
        if self.positions[start] == self.positions[end]:
            raise InputError(
                f"the nodes {start!r} and {end!r} are both at {list(self.positions[start])}; "
                "they must stand apart, or the gain between them is infinite"
            )
        gain = path_gain(
            self.positions, start, end, model.exponent, model.reference_gain, model.reference_distance
        )
        if gain > model.reference_gain:
            self._near[f"{start} to {end}"] = gain / model.reference_gain
        if model.shadowing_db:
            gain *= float(from_db(model.shadowing_db * _normal_score(shadow_seed, start, end)))
        if not math.isfinite(gain):
            raise InputError(f"the gain from {start!r} to {end!r} is infinite; check reference_gain")
        return gain


def _normal_score(seed: tuple[int, ...], start: str, end: str) -> float:
    """A standard normal draw for a link, which neither its direction nor any other node affects."""
    digest = hashlib.blake2b(json.dumps([seed, sorted((start, end))]).encode(), digest_size=6).digest()
    return NormalDist().inv_cdf((int.from_bytes(digest, "big") + 0.5) / 2**48)
