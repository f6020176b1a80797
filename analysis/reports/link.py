"""The tables of a run with frames, adaptive relaying or packets."""

from collections.abc import Callable

from ...common.display.cells import figure, interval
from ...common.display.report import Report, TextTable
from ...sim.estimates.tally import PERCENTILES
from ...sim.run import Run, labels


class _Cells:
    """A run's metrics as the cells of tables."""

    def __init__(self, run: Run) -> None:
        self.rows = {(row.policy, row.metric): row for row in run.summary.itertuples()}
        self.label = labels(run)

    def value(self, policy: str, metric: str, form: str = "#.4g", column: str = "empirical") -> str:
        return figure(getattr(self.rows[policy, metric], column), form)

    def estimate(self, policy: str, metric: str, form: str = "#.4g") -> list[str]:
        return [self.value(policy, metric, form), interval(self.rows[policy, metric], form)]

    def by_user(self, title: str, header: list[str], cells: Callable[[str, int], list[str]]) -> TextTable:
        body = (
            [label if user == 1 else "", user, *cells(name, user)]
            for name, label in self.label.items()
            for user in (1, 2)
        )
        return TextTable(title, ["policy", "user", *header], body)

    def delays(self, title: str, metric: str) -> TextTable:
        def cells(policy: str, user: int) -> list[str]:
            percentiles = (
                self.value(policy, f"{metric}{user}_p{percent}", "#.3g") for percent in PERCENTILES
            )
            return [*self.estimate(policy, f"{metric}{user}"), *percentiles]

        return self.by_user(title, ["mean", "95% interval", "median", "95th", "99th"], cells)


def link_tables(run: Run) -> Report:
    cells, metrics = _Cells(run), set(run.summary["metric"])
    if "frames" in metrics:
        yield from _frames(run, cells)
    if "relay_load" in metrics:
        yield from _relaying(cells)
    if "load1" in metrics:
        yield from _packets(cells)


def goodput_remark(run: Run) -> str:
    """How goodput differs from the ergodic rates, to follow the verdict on those."""
    start = "That concerns the ergodic rates, which assume endless codewords. Goodput is what the "
    if "relay_load" in set(run.summary["metric"]):
        return start + "receiver decoded, and its ideal is the expectation under the channel's law."
    return start + "frames delivered, and its ideal assumes perfect knowledge and no lost frame."


def _frames(run: Run, cells: _Cells) -> Report:
    codes = {policy["name"]: policy["code"] or {} for policy in run.info["policies"]}
    rows = (
        [
            cells.label[policy],
            f"{code['codewords']:,} x {code['length']:,}",
            cells.value(policy, "frames", ",.0f"),
            *cells.estimate(policy, "outage", ".1%"),
            *(cells.value(policy, f"outage_{place}", ".1%") for place in ("partner", "receiver")),
        ]
        for policy, code in codes.items()
    )
    header = ["policy", "codewords", "frames", "outage", "95% interval", "partner", "receiver"]
    yield TextTable("Frames, and the share that failed to decode", header, rows)
    yield cells.by_user(
        "Code rates and goodput in bit/s/Hz, and mean decoding delay in s",
        ["direct", "relayed", "goodput", "95% interval", "ideal", "delay"],
        lambda policy, user: [
            *(figure(codes[policy][part][user - 1], ".3g") for part in ("direct", "relayed")),
            *cells.estimate(policy, f"goodput{user}"),
            cells.value(policy, f"goodput{user}", column="analytical"),
            cells.value(policy, f"decoding_delay{user}"),
        ],
    )


def _relaying(cells: _Cells) -> Report:
    yield cells.by_user(
        "Goodput in bit/s/Hz, and the load on the common signal",
        ["goodput", "95% interval", "ideal", "relay load"],
        lambda policy, user: [
            *cells.estimate(policy, f"goodput{user}"),
            cells.value(policy, f"goodput{user}", column="analytical"),
            cells.value(policy, "relay_load", ".2f") if user == 1 else "",
        ],
    )
    yield cells.delays("Decoding delay of the delivered bits, in s", "decoding_delay")


def _packets(cells: _Cells) -> Report:
    yield cells.by_user(
        "Packets, with throughput in bit/s/Hz",
        ["load", "throughput", "95% interval", "dropped", "still held"],
        lambda policy, user: [
            cells.value(policy, f"load{user}", ".2f"),
            *cells.estimate(policy, f"throughput{user}"),
            cells.value(policy, f"drop_rate{user}", ".2%"),
            cells.value(policy, f"held{user}", ",.0f"),
        ],
    )
    yield cells.delays("Delay of the delivered packets, in s", "delay")
