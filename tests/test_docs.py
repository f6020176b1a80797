"""The manual and the examples run as written.

Each page runs from top to bottom, in a folder that holds a copy of examples/:

- `python` blocks share one namespace, and a `text` block right after one is its output;
- in `console` blocks the lines after `$ coopmac` run, and each line of output shown must appear;
- a `toml`, `csv` or `python` block whose first line is `# NAME` is written to that file;
- `sh` blocks install things or take long, and do not run.
"""

import re
import runpy
import shlex
import shutil
import warnings
from pathlib import Path

import pytest
from typer.testing import CliRunner

from coopmac.cli.app import app
from coopmac.sim import load_scenario
from coopmac.traces import ResultWarning

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SCRIPTS = [path for path in sorted(ROOT.glob("examples/*.py")) if path.name != "schemes.py"]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```\n(?:\n```text\n(.*?)^```$)?", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"\d+(?:\.\d+)?(?:e[-+]\d+)?")


def short(path):
    return str(path.relative_to(ROOT))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        yield


def assert_shown(shown, printed):
    """Each line that the manual shows was printed. Numbers may differ by another processor's rounding."""

    def parts(line):
        return NUMBER.sub("#", line).split(), [float(number) for number in NUMBER.findall(line)]

    lines = [parts(line) for line in printed.splitlines()]
    for line in shown.splitlines():
        words, numbers = parts(line)
        if line.strip(" .─"):
            assert (words, pytest.approx(numbers, rel=2e-3, abs=2e-6)) in lines, (
                f"{line!r} is not in\n{printed}"
            )


@pytest.mark.parametrize("page", PAGES, ids=short)
def test_a_page_runs_and_prints_what_it_shows(page, capsys):
    namespace = {"__name__": "__manual__"}
    for language, code, output in FENCE.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            capsys.readouterr()
            exec(compile(code, short(page), "exec"), namespace)
            assert_shown(output, capsys.readouterr().out)
        elif language == "console":
            for command, shown in re.findall(r"^\$ coopmac(.*)\n((?:(?!\$ ).*\n)*)", code, re.MULTILINE):
                result = CliRunner().invoke(app, shlex.split(command, comments=True), catch_exceptions=False)
                assert result.exit_code == (2 if shown.startswith("error:") else 0), result.output
                assert_shown(shown, result.output)
        if named := re.match(r"# (\S+\.(toml|csv|py))\n", code):
            Path(named[1]).write_text(code[named.end() :], encoding="utf-8")
            if named[2] == "toml":
                load_scenario(named[1])


@pytest.mark.parametrize("page", PAGES, ids=short)
def test_a_pages_links_lead_somewhere(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    for file, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


@pytest.mark.parametrize("script", SCRIPTS, ids=short)
def test_an_example_script_runs(script, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [short(script)])
    runpy.run_path(short(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    ("recipe", "shown"),
    [
        ("raw_samples", "4 blocks"),
        ("arrays_in_a_cell", "4 packets of 4 subcarriers"),
        ("touchstone", "S21: [0.001 0.001]"),
        ("ray_paths", "[8.1e-09 0.0e+00 1.0e-09]"),
        ("numbers_among_text", "['-71', '-69']"),
    ],
)
def test_a_recipe_reads_its_sample(recipe, shown, capsys):
    runpy.run_path(f"examples/recipes/{recipe}.py")
    assert capsys.readouterr().out.strip() == shown


@pytest.mark.parametrize("file", sorted(ROOT.glob("examples/**/*.toml")), ids=short)
def test_an_example_scenario_solves(file):
    if "network" in (scenario := load_scenario(file)).keys:
        assert scenario.network.mean_gains[:-1, -1].all()
    else:
        assert scenario.solve("none").analytical["sum_rate"] > 0
