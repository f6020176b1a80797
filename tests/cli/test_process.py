"""The command as a real process: with signals, and with output that is closed, full or not UTF-8."""

import errno
import io
import os
import signal
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import pytest
from saving import SCENARIO, contents, coopmac, workplace  # noqa: F401
from typer.testing import CliRunner

from coopmac.analysis.style import plain
from coopmac.cli.app import app
from coopmac.cli.process import guarded_process
from coopmac.sim import load_scenario

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and /dev/full")
COMMAND = [sys.executable, "-m", "coopmac"]
HOSTILE = "Δa\x1b[2J\x07\x9b\u202e"


def is_text(output):
    return all(letter.isprintable() or letter == "\n" for letter in output)


@linux
@pytest.mark.parametrize("how", ["SIGTERM", "SIGKILL"])
def test_a_stopped_run_leaves_nothing_for_long(how):
    with subprocess.Popen([*COMMAND, "compare", "s.toml", "--blocks", "100000000"]) as process:
        try:
            while not list(Path().glob("runs/*/.*/**/blocks.parquet")):
                assert process.poll() is None
                time.sleep(0.02)
        finally:
            process.send_signal(getattr(signal, how))
    if how == "SIGTERM":
        assert (process.returncode, Path("runs").exists()) == (143, False)
    coopmac("compare s.toml")
    assert len(list(Path("runs").iterdir())) == 1
    assert not list(Path("runs").rglob(".*"))


@linux
def test_a_full_disk_under_the_output_costs_no_file_and_is_named():
    with Path("/dev/full").open("w") as full:
        line = [*COMMAND, "compare", "s.toml", "--out", "out"]
        ended = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True)
    assert ended.returncode == 1
    assert ended.stderr.endswith("error: cannot print: No space left on device; every file was written\n")
    coopmac("compare s.toml --out whole")
    assert contents("out").keys() == contents("whole").keys()


@linux
def test_a_reader_that_leaves_does_not_stop_a_sweep():
    reading, writing = os.pipe()
    os.close(reading)
    line = [*COMMAND, "sweep", "grid.toml", "--workers", "1", "--out", "out"]
    status = subprocess.call(line, stdout=writing, stderr=writing)
    os.close(writing)
    assert status == 0
    assert {"summary.parquet", "sweep.png"} < contents("out").keys()


@pytest.mark.parametrize(("platform", "status"), [("win32", 0), ("linux", 1)])
def test_an_invalid_argument_is_a_closed_pipe_on_windows_alone(platform, status):
    class Closed(io.StringIO):
        def flush(self):
            raise OSError(errno.EINVAL, "Invalid argument")

    with pytest.MonkeyPatch.context() as patch:
        for name, value in {"platform": platform, "stdout": Closed(), "stderr": io.StringIO()}.items():
            patch.setattr(sys, name, value)
        patch.setattr(signal, "signal", lambda number, handler: None)
        with pytest.raises(SystemExit) as ended, guarded_process():
            sys.exit(0)
    assert ended.value.code == status


@pytest.mark.parametrize("markup", ["latex", "csv", "markdown"])
def test_tables_for_a_document_are_utf8_in_any_locale(markup):
    scenario = load_scenario("s.toml")
    scenario.simulate({"é ś": scenario.solve("none")}, out="out")
    line = ["report", "out", "--format", markup]
    printed = CliRunner(charset="cp1252").invoke(app, line).stdout_bytes
    assert printed == CliRunner().invoke(app, line).stdout_bytes
    assert "é ś" in printed.decode()


def test_a_usage_error_shows_no_control_characters():
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    ended = subprocess.run([*COMMAND, "compare", f"--{HOSTILE}"], capture_output=True, env=environment)
    assert ended.returncode == 2
    assert is_text(ended.stderr.decode("cp1252").replace("\r\n", "\n"))


@pytest.mark.parametrize("charset", ["utf-8", "cp1252", "ascii"])
def test_names_reach_the_terminal_as_text(charset):
    def shown(*line, status=0):
        result = CliRunner(charset=charset).invoke(app, line, catch_exceptions=False)
        assert result.exit_code == status, result.output
        assert is_text(result.output)
        return result

    Path("m.csv").write_text(f"{HOSTILE},é,c,d\n" + "-60,-70,-50,-51\n-61,-72,-53,-52\n" * 20, "utf-8")
    suggestion = shown("inspect", "m.csv").stdout.split("to start from:")[1]
    candidates = [line[1:] for line in suggestion.split("\n") if line.startswith("#   ")]
    assert {HOSTILE, "é"} < set(tomllib.loads(f"links = [{','.join(candidates)}]")["links"])
    Path("bad.toml").write_text('[trace]\nfile = "m.csv"\nunit = "dB"\nh10 = "absent"')
    assert "\\u001b" in shown("compare", "bad.toml", status=2).stderr
    if sys.platform != "win32":
        rows = "".join(f"{gain},0.5,2,2,1\n" for gain in (0.2, 1))
        Path(table := f"{HOSTILE}\n.csv").write_text("h10,h20,h12,h21,p10\n" + rows)
        assert "\\u202e\\u000a" in shown("simulate", "s.toml", "--policy", table, "--out", HOSTILE).stdout


def test_names_reach_a_figure_as_text():
    assert is_text(plain(HOSTILE))


def test_a_large_grid_shows_progress_before_its_first_point_is_checked():
    Path("large.toml").write_text(
        f'{SCENARIO}[sweep]\nseed = {[*range(-1, 969)]}\n"csi.delay" = {[*range(100)]}'
    )
    progress, error = coopmac("sweep large.toml --out out", 2).stderr.splitlines()
    assert (progress, "seed = -1" in error) == ("Checking 97,000 points", True)


def test_the_plain_comparison_imports_nothing_heavy_that_it_does_not_use():
    """The first run may have to compile, and to make the quadrature's points, for which it needs SciPy."""
    script = "import sys\nfrom coopmac.cli import main\ntry:\n    main()\nfinally:\n    print(*sys.modules)"
    command = [sys.executable, "-c", script, "compare", "rayleigh", "--no-blocks", "--blocks", "10000"]
    unused = ["rustworkx", "h5py", "openpyxl", "distributed", "matplotlib.pyplot", "numba.np.linalg"]
    unused += [f"scipy.{part}" for part in ("linalg", "optimize", "sparse", "special", "stats")]
    unused += [f"coopmac.policies.{part}" for part in ("pairing.search", "aware.response", "schemes.solving")]
    unused += [f"coopmac.sim.{part}" for part in ("link.frames", "networks", "sweeps")]
    unused += ["coopmac.traces.measured.formats", "coopmac.analysis.regions"]

    def needless():
        printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        imported = printed.splitlines()[-1].split()
        assert "coopmac.sim.run" in imported
        return [name for name in unused if name in imported]

    if needless():
        assert needless() == []
