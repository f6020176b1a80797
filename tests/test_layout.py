"""The source keeps to its design. Imports inside functions, and those for type checkers, count like any other."""

import ast
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from coopmac.policies.problem import Problem, ProblemKeys
from coopmac.policies.request import Request, RequestKeys

ROOT = Path(__file__).parents[1]
LAYERS = ["common", "traces", "policies", "sim", "analysis", "cli"]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for layer in LAYERS
    for path in (ROOT / layer).rglob("*.py")
}
FOLDERS = sorted({path.parent for path in FILES.values()})


def imported(source, package):
    """The dotted name, below coopmac, of everything that a file of this package imports."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (name.name.removeprefix("coopmac.") for name in node.names if "coopmac." in name.name)
        elif isinstance(node, ast.ImportFrom):
            start = ["coopmac", *package][: len(package) + 2 - node.level] if node.level else []
            top, *parts = start + (node.module.split(".") if node.module else [])
            if top == "coopmac":
                yield from (".".join([*parts, name.name]) for name in node.names)


def needs(path):
    names = imported(path.read_text(encoding="utf-8"), path.relative_to(ROOT).parts[:-1])
    return {name if name in FILES else name.rpartition(".")[0] for name in names if name != "__version__"}


GRAPH = {name: needs(path) for name, path in FILES.items()}


def test_every_form_of_import_is_seen():
    source = (
        "import coopmac.cli\nfrom coopmac.sim import a\ndef f():\n  from ... import b\n  from .c import d"
    )
    assert set(imported(source, ["sim", "link"])) == {"cli", "sim.a", "b", "sim.link.c.d"}


def test_each_package_imports_only_from_those_before_it():
    rank = {name: LAYERS.index(name.split(".")[0]) for name in FILES}
    assert not [(name, other) for name in GRAPH for other in GRAPH[name] if rank[other] > rank[name]]


def test_no_files_import_each_other_in_a_circle():
    """Except that a scenario makes runs, and a run gives back its scenario and savings, by imports made then."""
    graph = GRAPH | {"sim.run": GRAPH["sim.run"] - {"sim.scenario", "sim.inputs.recorded", "sim.savings"}}
    assert set(TopologicalSorter(graph).static_order()) == set(FILES)


def test_no_folder_is_crowded():
    assert not [folder for folder in FOLDERS if len(list(folder.glob("[!_]*.py"))) > 15]


def test_every_folder_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert set(listed) == {"coopmac"} | {".".join(["coopmac", *f.relative_to(ROOT).parts]) for f in FOLDERS}


@pytest.mark.parametrize(("keywords", "table"), [(ProblemKeys, Problem), (RequestKeys, Request)])
def test_editors_see_every_key_of_a_problem(keywords, table):
    assert keywords.__optional_keys__ == table.model_fields.keys()
