"""Positions in a file."""

import pytest

from coopmac import InputError, Rayleigh, ResultWarning
from coopmac.traces.networks import NetworkTable

EXPECTED = {"007": (3.0, 4.5), "n 2": (-10.0, 0.0), "ap": (0.0, 0.0)}


@pytest.fixture
def read(tmp_path):
    def read(text, sink="ap", **keys):
        (tmp_path / "nodes.csv").write_text(text, encoding="utf-8")
        positions = {"file": "nodes.csv", **keys} if keys else "nodes.csv"
        table = NetworkTable(sink=sink, fading=Rayleigh(1), exponent=3, positions=positions)
        again = table.replace(positions=table.model_dump(mode="json", exclude_unset=True)["positions"])
        network = again.load(tmp_path, 0)
        assert len(network.sources) == 1
        return network.positions

    return read


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("mote,x,y\nap,0,0\n007,3,4.5\nn 2,-10,0\n", {}),
        (
            "\ufeffSite plan\r\n\r\nY (m);Node;X (m);floor\r\n0;ap;0;1\r\n4,5; 007\0;3;1\r\n0;n 2;-10;2\r\n",
            {},
        ),
        ("ap,0,0\n007,3,4.5\nn 2,-10,0\n", {"coordinates": [1, 2], "header": False}),
        ("row,mac,e,n\n1,ap,0,0\n2,007,3,4.5\n3,n 2,-10,0\n", {"name": "mac", "coordinates": ["e", "n"]}),
        ("\n".join(f'{{"id": "{name}", "x": {x}, "y": {y}}}' for name, (x, y) in EXPECTED.items()), {}),
    ],
)
def test_positions_are_read_as_people_save_them(read, text, keys):
    assert read(text, **keys) == EXPECTED


def test_rows_without_names_are_numbered_from_one(read):
    assert read("0 0 1\n3 4 1\n", sink="1", coordinates=[0, 1, 2]) == {"1": (0, 0, 1), "2": (3, 4, 1)}


def test_a_bad_line_may_be_passed_over(read):
    with pytest.warns(ResultWarning, match="1 bad line"):
        assert read("name,x,y\nap,0,0\n007,3,4.5\nb,1,?\nn 2,-10,0\n", bad_lines="drop") == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,x,y\nap,0,0\na,3,4\na,5,6\n", "the node 'a' is named twice in .*: line 3 and line 4"),
        ("name,x,y\nap,0,0\na,3,4\nb,3,4\n", "'a' and 'b' are both at"),
        ("name,x,y\nap,0,0\na,3,\nb,3,4\n", "line 3, column 'y': '' is no coordinate of 'a'"),
        ("name,x,y\nap,0,0\n,3,5\nb,3,4\n", "line 3: this node has no name"),
        ("name,x,y\nap,0,0\na,3,5,6\nb,3,4\n", "line 3: .* should have 3 cells"),
        ("name,x,y_m\nap,0,0\na,3,4\n", "no columns x and y, but name, x, y_m"),
        ("name,x,y\nap,0,0\na,3,4\nb,1,far\n", r"'far' is not a number; correct it\. "),
        ("name,lat,lon\nap,45.1,5.7\na,45.2,5.8\n", "no columns x and y, but name, lat, lon"),
        ("1,0,0\n2,3,4\n3,5,5\n", r"no header; .*coordinates = \[1, 2\]"),
        ("mac,room,x,y\nap,a,0,0\nb,c,3,4\n", "leaves in doubt which column names the nodes"),
        ("name,x,y\nhub,0,0\na,3,4\n", "the sink 'ap' is not among the nodes"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
