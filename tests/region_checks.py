"""Checks on a table of rate regions, made without the product's geometry."""

import json
from pathlib import Path

import numpy as np

EXPECTED = json.loads((Path(__file__).parent / "reference" / "expected.json").read_text())
ANGLES = np.linspace(0, np.pi / 2, 181)
DIRECTIONS = np.array([np.cos(ANGLES), np.sin(ANGLES)])


def polygons(boundary):
    return {
        policy: own[["rate1", "rate2"]].to_numpy() for policy, own in boundary.groupby("policy", sort=False)
    }


def assert_reference_values(boundary, name, weights, tolerance):
    for policy, polygon in polygons(boundary).items():
        assert abs((polygon @ weights).max() / EXPECTED[name]["weighted_rate"][policy] - 1) <= tolerance, (
            policy
        )


def assert_convex_and_nested(boundary):
    shapes = polygons(boundary)
    assert list(shapes) == ["none", "power-control", "cooperation", "joint"]
    reach = np.maximum(shapes["joint"].max(axis=0), 1e-300)
    for polygon in shapes.values():
        right, up = np.diff(polygon, axis=0).T
        assert polygon[0, 0] == polygon[-1, 1] == 0
        assert (right >= 0).all()
        assert (up <= 0).all()
        assert (np.diff(np.arctan2(up, right)) < 0).all()
    support = {policy: (polygon / reach @ DIRECTIONS).max(axis=0) for policy, polygon in shapes.items()}
    for single in ("power-control", "cooperation"):
        assert (support["none"] <= support[single] + 1e-7).all()
        assert (support[single] <= support["joint"] + 1e-7).all()


def assert_symmetric(boundary, tolerance=1e-7):
    for polygon in polygons(boundary).values():
        support = (polygon @ DIRECTIONS).max(axis=0)
        np.testing.assert_allclose(support, support[::-1], rtol=tolerance)
