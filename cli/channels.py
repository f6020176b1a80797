"""The commands that concern the channel alone."""

from .console import plain_messages, progress_bar, say
from .options import Blocks, Force, OutFile, ScenarioName, Seed, check_suffix, open_scenario


def trace(
    scenario: ScenarioName, out: OutFile, blocks: Blocks = None, seed: Seed = None, force: Force = False
) -> None:
    """Write the scenario's channel gains to Parquet, as linear power gains.

    These are the blocks that `compare` meets with the same seed. A measured trace is written whole.
    """
    with plain_messages():
        from ..common.errors import warn
        from ..sim.scenario import resolved
        from ..traces.export import export

        opened = open_scenario(scenario, blocks=blocks, seed=seed)
        check_suffix(out)
        table, channel = opened.table, opened.channel
        total, dropped = table.blocks, ""
        if trace := channel.record():
            total, dropped = trace["rows"], f"; {trace['dropped']:,} rows dropped for a missing link"
            if blocks not in (None, total):
                warn("a measured trace is written whole: --blocks has no effect")
        with progress_bar("Writing", total) as advance:
            details = {"scenario": resolved(opened, total)}
            export(channel, out, total, table.seed, table.block_duration, details, force, advance)
        say(f"Wrote {total:,} blocks to {out}{dropped}")
