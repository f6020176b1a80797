"""The `[network.trace]` table: where a network's log is, and how it names the two ends of each link."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, model_validator

from ....common.errors import InputError
from ....common.schema import Number
from ...gains import LINKS
from ...laws.arguments import listed
from ...measured.keys import ColumnKey, LinkKeys, Lost, check_timing
from ...measured.sheet import Sheet
from ...measured.table import file_path
from ..roster import node_name, refuse_repeats
from .patterns import ENDS, Ends, ends_in, is_pattern, matching_files


class Source(NamedTuple):
    """One table of a log: the function that opens it, its file if it has one, and the nodes in that file's path."""

    open: Callable[[], Sheet]
    path: Path | None
    ends: Ends


def _names(given: object) -> list[str]:
    names = [node_name(name) for name in listed(given, "this")]
    refuse_repeats(names)
    return names


Names = Annotated[tuple[str, ...], BeforeValidator(_names)]


class LogTable(LinkKeys):
    """A network's log. It takes these keys, and those of `[trace]` but for the four links.

    Attributes:
        file: A path, relative to the scenario. In it, `{sender}` and `{receiver}` stand for nodes' names, and `*`
            for any text.
        column: The column of the gains, by its name or its number from 0. In a name, `{sender}` and `{receiver}`
            stand for nodes' names. Files of one column need none.
        sender: The column that names each row's sender.
        receiver: The column that names each row's receiver.
        nodes: The nodes to keep. By default, all. If no other key tells a link's ends, the links are in consecutive
            columns from `column`: from the first node to each other one, then from the second, and so on.
        exclude: Names to leave out, such as a broadcast address. By default, none.
        lost: The gain of a link in a block in which it has no sample: "zero", or a number in the file's unit.
        tolerance: How far a sample may be from its block's time: in seconds, or in the unit of a `time` that holds
            plain numbers. By default each value of `time` is a block.
        fit: The leading share of the blocks on which partners and policies are chosen, to be run on the rest. By
            default, all the blocks serve for both.
    """

    sender: ColumnKey = None
    receiver: ColumnKey = None
    nodes: Names | None = None
    exclude: Names = ()
    lost: Lost = "zero"
    tolerance: Number | None = None
    fit: Number | None = None

    @property
    def labels(self) -> dict[str, str | int]:
        """The column that names the node at each end of a row's link, for the ends that have one."""
        return {end: column for end in ENDS if (column := getattr(self, end)) is not None}

    @property
    def consecutive(self) -> bool:
        """Whether the links are told only by the order of their columns."""
        return not (self.labels or ends_in(self.file) or ends_in(self.column))

    def keeps(self, node: str) -> bool:
        return node not in self.exclude and (self.nodes is None or node in self.nodes)

    def wants(self, ends: Ends) -> bool:
        """Whether these ends are nodes to keep, and not those of a link from a node to itself."""
        return all(map(self.keeps, ends.values())) and len(set(ends.values())) == len(ends)

    def files(self, folder: Path) -> list[Path]:
        """Each file of the log, once."""
        return list(self._files(folder))

    def sources(self, folder: Path, data: object = None) -> list[Source]:
        """The tables to read: the files, whose names are relative to `folder`, or else `data`."""
        from ...measured.formats.detect import open_data, open_file

        form = self.format_keys
        if self.file is None and data is None:
            raise InputError("network.trace: there is no `file` to read the log from")
        if self.file is None:
            return [Source(partial(open_data, data, form), None, {})]
        files = self._files(folder)
        return [
            Source(partial(open_file, path, form, self.missing_words), path, ends)
            for path, ends in files.items()
        ]

    def _files(self, folder: Path) -> dict[Path, Ends]:
        if self.file is None:
            return {}
        if (not is_pattern(self.file) and "{" not in self.file) or file_path(folder, self.file).is_file():
            return {file_path(folder, self.file): {}}
        return matching_files(folder, self.file, self.nodes)

    @model_validator(mode="before")
    @classmethod
    def _refuse_keys_of_other_tables(cls, keys: Any) -> Any:
        for key in keys if isinstance(keys, Mapping) else ():
            if key in LINKS:
                raise InputError(
                    f"{key} is for two users; a network's links are told by `sender` and `receiver`"
                )
            if key in ("sink", "reciprocal"):
                raise InputError(f"{key!r} belongs in [network], above [network.trace]")
        return keys

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        check_timing([self], self.tolerance, self.fit)
        if self.lost == "drop":
            raise InputError(
                'lost = "drop" would judge each pair on other blocks, and hide the weak links; '
                "choose \"zero\", or the receivers' sensitivity in the file's unit"
            )
        if self.imag is not None and ends_in(self.imag) != ends_in(self.column):
            raise InputError("`imag` must have the same places for {sender} and {receiver} as `column`")
        if self.consecutive and self.nodes is not None:
            if self.column is None or self.imag is not None:
                raise InputError(
                    "links in consecutive columns need `column`, the first of them, and take no `imag`"
                )
            return self
        for end in ENDS:
            in_name = end in (*ends_in(self.file), *ends_in(self.column))
            if in_name and end in self.labels:
                raise InputError(f"`{end}` names a column, and a pattern has {{{end}}} too; keep one of them")
            if not in_name and end not in self.labels:
                raise InputError(
                    f"nothing tells each link's {end}; set `{end}` to a column, or put {{{end}}} in `file` or "
                    "`column`, or list the `nodes` of consecutive columns"
                )
        if self.sender is not None and self.sender == self.receiver:
            raise InputError("`sender` and `receiver` must be different columns")
        return self
