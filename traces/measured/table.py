"""The `[trace]` table of a scenario, and `read_trace`, which takes the same keys from Python."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import ValidatorFunctionWrapHandler, WrapSerializer, WrapValidator, model_validator

from ...common.errors import InputError
from ...common.schema import Number, Table
from ...common.storage import sources_of
from ..gains import LINKS
from ..trace import Trace
from .keys import LinkKeys, SharedKeys, Unit, check_timing, column_key
from .limits import within_memory
from .sheet import NoSamplesError, Sheet, fold, listing


def _link(value: Any, as_table: ValidatorFunctionWrapHandler) -> Any:
    return as_table(value) if value is None or isinstance(value, Mapping | Table) else column_key(value)


# A link may also be a bare column name or number, which passes by the table's validator and serializer.
_Link = Annotated[
    LinkKeys | None,
    WrapValidator(_link),
    WrapSerializer(lambda value, as_table: as_table(value) if isinstance(value, Table) else value),
]


class TraceTable(SharedKeys):
    """Where a measured trace is, and how to read it. `read_trace` describes every key."""

    h10: _Link = None
    h20: _Link = None
    h12: _Link = None
    h21: _Link = None
    tolerance: Number | None = None
    fit: Number | None = None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        check_timing(list(map(self._keys, LINKS)), self.tolerance, self.fit)
        return self

    def files(self, folder: Path) -> list[Path]:
        """Each file that `load` reads, once."""
        names = [self._keys(link).file for link in LINKS]
        return list(dict.fromkeys(file_path(folder, name) for name in names if name is not None))

    @within_memory()
    def load(self, folder: Path, data: object = None) -> Trace:
        """Read the trace, with file names taken relative to `folder`. Links with no file are in `data`."""
        from .formats.detect import open_data, open_file
        from .pairing.align import align
        from .pairing.reading import Reading

        # Every link's words count for all, or the links of one file could start on different rows.
        markers = frozenset(word for link in LINKS for word in self._keys(link).missing_words)
        sheets: dict[str, Sheet] = {}

        def sheet(keys: LinkKeys) -> Sheet:
            form = keys.format_keys
            if (key := repr((keys.file, form))) not in sheets:
                if keys.file is None and data is None:
                    raise InputError(
                        "there is no `file` to read it from; set one for all links, or for this one"
                    )
                if keys.file is None:
                    sheets[key] = open_data(data, form)
                else:
                    sheets[key] = open_file(file_path(folder, keys.file), form, markers)
            return sheets[key]

        reading = Reading()
        shared = self.file is not None or data is not None
        for name in LINKS:
            with suppress(NoSamplesError):
                if shared:
                    sheet(self._keys(name))  # a fault in the file as a whole is not one link's
            with reading.about(name):
                source = self._source(name, sheet, shared=shared)
                reading.add(name, self._keys(source), sheet, partial(self._default_column, source))
        trace = align(*reading.finish(), self.tolerance, self.fit)
        trace.sources = sources_of(*self.files(folder))
        return trace

    def _keys(self, link: str) -> LinkKeys:
        """The link's own keys over the shared ones. The conditions of both `where` keys apply."""
        given = getattr(self, link)
        own = given if isinstance(given, LinkKeys) else LinkKeys(column=given)
        keys = {key: getattr(self, key) for key in SharedKeys.model_fields}
        keys |= {key: getattr(own, key) for key in own.model_fields_set}
        keys["where"] = (self.where or {}) | (own.where or {})
        return LinkKeys(**keys)

    def _default_column(self, link: str, sheet: Sheet) -> str | int:
        if sheet.matches(link):
            return link
        if len(sheet.names) == 1 and self._keys(link).file != self.file:
            return 0
        if sheet.bare_matrix and len(sheet.names) == len(LINKS):
            return LINKS.index(link)
        names = listing(list(filter(None, sheet.names)), len(sheet.names), 12)
        choice = f"one of: {names}" if any(sheet.names) else f"a number from 0 to {len(sheet.names) - 1}"
        key = f"{link}.column" if isinstance(getattr(self, link), LinkKeys) else link
        reciprocal = ', or to "h12" if the link is reciprocal' if key == "h21" else ""
        message = f"{sheet.label} has no column {link!r}; set {key} to {choice}{reciprocal}{sheet.note}"
        if all(getattr(self, name) is None for name in LINKS):
            message += ". No link is chosen yet: `coopmac inspect` on that file lists the candidates"
        raise InputError(message)

    def _source(self, link: str, sheet: Callable[[LinkKeys], Sheet], *, shared: bool) -> str:
        """The link whose keys to read by: another one after `h21 = "h12"`, unless that names a column."""
        seen = [link]
        while (other := getattr(self, link)) in LINKS and other != link:
            columns = []
            with suppress(NoSamplesError):
                columns = sheet(self._keys(link)).matches(other) if shared else []
            if columns:
                # No doubt arises if the other link is that very column, or if the two links trade places.
                theirs = getattr(self, other)
                if theirs in (None, link, *columns) or (isinstance(theirs, str) and fold(theirs) == other):
                    break
                if self._keys(other) == self._keys(link):
                    break
                raise InputError(
                    f"{other!r} is both a link and a column of {sheet(self._keys(link)).label}, and they "
                    f'differ; write {{ column = "{other}" }} for the column, or repeat the value of {other}'
                )
            if other in seen:
                raise InputError(f"{' and '.join(seen)} only copy each other; give one of them a column")
            seen.append(link := other)
        return link


def read_trace(source: Any = None, *, unit: Unit | None = None, **keys: Any) -> Trace:
    """Read measurements as linear power gains.

    The keywords are those of a scenario's `[trace]` table, and docs/reference/trace-files.md has the formats.

    Args:
        source: A path, a DataFrame, a mapping of arrays, or an array with a row per block. The default, None, is
            for links that name their own files.
        unit: "dB", "loss-dB", "power" or "amplitude". It is required, unless `write_trace` wrote the file.
        file: The path of the data, in place of `source`. In a scenario it is relative to the scenario's file.
        h10: The link from user 1 to the receiver: a column's name or number, another link's name, or a dict with
            `column` and keys for this link alone. By default, the column of that name.
        h20: Likewise, the link from user 2 to the receiver.
        h12: Likewise, the link from user 1 to user 2.
        h21: Likewise, the link from user 2 to user 1.
        offset_db: Decibels added to every gain, from -1000 to 1000. Default 0.
        missing: A list of numbers or words that mark a lost sample, as the file has them. By default, none.
        lost: What a lost sample does: "drop" its block, which is the default, count as "zero", or count as a number
            in the file's unit, before `offset_db`.
        bad_lines: "refuse", the default, or "drop" lines that cannot be read.
        duplicates: "refuse", the default, or keep the "first" of a link's samples at one time.
        omitted: What a field that a JSON record leaves out means: "lost", "zero" or "skip". By default it is lost,
            with a warning if that is in doubt.
        where: The rows to keep, such as `{"channel": 11}`. By default, all.
        time: The column to pair the links by, or a list of two with the date and the time of day. By default, they
            are paired in order.
        tolerance: How far apart paired samples may be: in seconds, or in the unit of a `time` that holds plain
            numbers. Default 0.
        match: A list of columns in which paired samples must agree. By default, none.
        wraps_at: The number at which a counter in `time` returns to 0, or False if it never does. Detected by
            default.
        fit: The leading share of the rows on which policies are solved, to be run on the rest. The default, None,
            uses all the rows for both.
        delimiter: One character, or "comma", "semicolon", "tab" or "space". A space stands for any run of spaces
            and tabs. Detected by default.
        decimal: The decimal mark, "." or ",". The other mark may then group thousands. Detected by default.
        encoding: A Python codec, such as "cp1251". Detected by default.
        header: The number of the line of names, from 1; True for the first line that is no comment; or False for
            none. Detected by default.
        skip: How many leading lines of text or of a worksheet to pass over. A numbered `header` may lie among them.
            Default 0.
        sheet: The name of an Excel worksheet, or its number from 0. It is needed only if the file leaves that in
            doubt.
        transpose: True if each row is a link, False if each row is a block, or the number of an array's time axis.
            Detected by default.
        date_order: "DMY", "MDY" or "YMD". Detected by default.

    Returns:
        The `Trace` of the usable rows.

    >>> rssi = {"h10": [-70, -60, 127], "h20": [-80, -70, -70], "peer": [-50, -50, -60]}
    >>> trace = read_trace(rssi, unit="dB", offset_db=70, missing=[127], lost="zero", h12="peer", h21="h12")
    >>> trace.gains.h10
    array([ 1., 10.,  0.])
    """
    if source is not None and "file" in keys:
        raise InputError("give either a source or file=, not both")
    if isinstance(source, str | os.PathLike):
        return TraceTable(file=os.fsdecode(source), unit=unit, **keys).load(Path())
    return TraceTable(unit=unit, **keys).load(Path(), source)


def file_path(folder: Path, name: str) -> Path:
    """A scenario written on Windows may separate its folders with backslashes."""
    name = os.path.expanduser(name)  # noqa: PTH111 (Path.expanduser raises for a name such as ~$book.xlsx)
    portable = folder / name.replace("\\", "/")
    return portable if os.path.exists(portable) else folder / name  # noqa: PTH110 (never raises)
