"""The list of commands."""

import os
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption

from .. import __version__
from . import channels, inspection, networks, regions, reports, runs, sweeps
from .process import guarded_process, spare_imports_from_collection


def _bare_flags(parameters: list[Any]) -> list[Any]:
    """Typer's help would put <bool> beside each flag, as if it took a value."""
    for parameter in parameters:
        if isinstance(parameter, TyperOption) and parameter.is_flag:
            parameter.metavar = ""
    return parameters


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _bare_flags(super().get_params(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """The error for a missing argument has no message of its own, so it gets that argument's help."""
        try:
            return super().parse_args(ctx, args)
        except typer.BadParameter as error:
            if isinstance(error.param, TyperArgument) and not error.message:
                raise type(error)(error.param.help or "", ctx, error.param) from None
            raise


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _bare_flags(super().get_params(ctx))


app = typer.Typer(
    cls=_Group,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)

for command in (
    runs.compare,
    runs.solve,
    runs.simulate,
    reports.report,
    channels.trace,
    inspection.inspect,
    regions.region,
    regions.paper,
    sweeps.sweep,
    networks.network,
):
    app.command(cls=_Command)(command)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"coopmac {__version__}")
        raise typer.Exit


@app.callback()
def _coopmac(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """What do power control and cooperation buy two users on a fading channel?

    Start with `coopmac compare rayleigh`. All rates are in bit/s/Hz.
    """


def main() -> None:
    # Nothing here gains from BLAS threads, and their busy waiting slows a loaded machine severalfold.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow's own allocator cannot reuse what NumPy has freed.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    spare_imports_from_collection()
    with guarded_process():
        app(prog_name="coopmac")
