"""The arguments that several commands share."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..common.paths import local_path

if TYPE_CHECKING:
    from ..sim import Scenario

ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A TOML file, or one of the paper's settings: uniform, rayleigh."
    ),
]
Blocks = Annotated[int | None, typer.Option(help="How many blocks, in place of the scenario's number.")]
Seed = Annotated[int | None, typer.Option(help="The random seed, in place of the scenario's.")]
Precision = Annotated[
    float | None,
    typer.Option(
        help="Stop when the 95% intervals' half-width is this share of the rate; --blocks is the cap."
    ),
]
Replications = Annotated[int | None, typer.Option(help="Merge this many independent runs of --blocks each.")]
OwnPolicies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy",
        metavar="FILE.py:NAME",
        help="Add your own Scheme, your own policy, or a class or function that builds one from the scenario. "
        "A built-in policy's name adds that. Repeat it for more.",
    ),
]
OwnSchemes = Annotated[
    list[str] | None,
    typer.Option(
        "--policy", metavar="FILE.py:NAME", help="Add both policies of your own Scheme. Repeat it for more."
    ),
]
TheoryOnly = Annotated[
    bool, typer.Option("--theory-only", help="Give the analytical values alone, and simulate nothing.")
]
OutFolder = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", parser=local_path, help="Where to write. By default a new folder under runs/."
    ),
]
OutFile = Annotated[
    Path, typer.Option("--out", metavar="FILE", parser=local_path, help="The Parquet file to write.")
]
Force = Annotated[
    bool, typer.Option("--force", help="Replace earlier results. Inputs and other files are left alone.")
]
Figures = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FORMAT",
        help="Draw the figures as pdf, svg or png. Repeat it for more than one. The default is png, and for "
        "regions and the paper pdf too.",
    ),
]
FigureWidth = Annotated[
    str | None,
    typer.Option(
        "--width",
        metavar="WIDTH",
        help="The figures' printed width: column (3.5 in), page (7.16 in), or from 3 to 20 inches.",
    ),
]
Overlay = Annotated[
    str | None,
    typer.Option(metavar="KEY", help="Draw the values of this swept key, at most six, on one panel."),
]


def open_scenario(name: str, **overrides: object) -> "Scenario":
    """Load a scenario for a single run, with the flags that were given in place of its keys."""
    from ..common.errors import warn
    from ..common.schema import given
    from ..sim import load_scenario

    scenario = load_scenario(name).replace(given(overrides))
    if scenario.table.sweep:
        warn(f"{name}: a single run ignores [sweep]: only `coopmac sweep` uses that table")
    return scenario


def warn_of_idle_flags(scenario: "Scenario", flags: Mapping[str, object]) -> None:
    """Warn of those of the flags that were given which theory alone has no use for."""
    from ..common.errors import warn
    from ..sim.theory import only_for_simulation

    for key, value in flags.items():
        if value is not None and only_for_simulation(key, scenario):
            warn(f"--{key} has no effect with --theory-only, which simulates nothing")


def check_suffix(out: Path) -> None:
    from ..common.errors import warn

    if out.suffix.lower() in (".csv", ".tsv", ".txt", ".json", ".mat", ".npy", ".npz", ".xlsx"):
        warn(f"{out} will be a Parquet file, whatever its name says")


@contextmanager
def folder_for(out: Path | None, name: str) -> Iterator[Path]:
    """The folder that was asked for, or else a new one under runs/, named after the scenario and the time."""
    if out is not None:
        yield out
        return
    from ..common.storage import new_folder

    with new_folder(Path("runs"), f"{Path(name).stem[:50]}-{datetime.now():%Y%m%d-%H%M%S}") as folder:
        yield folder
