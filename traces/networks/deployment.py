"""The `[network.random]` table: nodes spread evenly over a disc about the sink."""

from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from ...common.errors import InputError
from ...common.schema import Count, Number, PositiveCount, PositiveNumber, Table, at_most
from ..channel import generator
from .protocol import Positions
from .roster import MAX_NODES

#: Sets the positions' random stream apart from those of a run's links, arrivals and feedback.
_PURPOSE = 1000


class RandomTable(Table):
    """Random deployments. The sink is at the origin, and the nodes are named n1, n2 and so on.

    Attributes:
        nodes: How many nodes there are besides the sink.
        radius: The radius of the disc, in the unit of `reference_distance`.
        min_distance: The least distance from a node to the sink. By default, `reference_distance`.
        deployments: How many deployments to draw. Default 1.
        deployment: The number of one deployment to draw alone, counted from 0. Default None, which a single
            network takes as 0.
    """

    nodes: Annotated[PositiveCount, at_most(MAX_NODES)]
    radius: PositiveNumber
    min_distance: Number | None = None
    deployments: Annotated[PositiveCount, at_most(100_000)] = 1
    deployment: Count | None = None

    def positions(self, sink: str, seed: int, reference_distance: float) -> Positions:
        """One deployment. With more `nodes`, the first ones stay where they were."""
        nearest = reference_distance if self.min_distance is None else self.min_distance
        areas, turns = generator(seed, self.deployment or 0, _PURPOSE).random((self.nodes, 2)).T
        hole = (nearest / self.radius) ** 2
        points = self.radius * np.sqrt(1 - areas * (1 - hole)) * np.exp(2j * np.pi * turns)
        placed = {f"n{number}": (point.real, point.imag) for number, point in enumerate(points.tolist(), 1)}
        if sink in placed:
            raise InputError(
                f"the node {sink!r} is named twice: random nodes are n1, n2 and so on; rename the sink"
            )
        return {sink: (0.0, 0.0), **placed}

    @model_validator(mode="after")
    def _within_the_disc(self) -> Self:
        if self.min_distance is not None and self.min_distance > self.radius:
            raise InputError(f"min_distance = {self.min_distance:g} must be at most radius = {self.radius:g}")
        return self
