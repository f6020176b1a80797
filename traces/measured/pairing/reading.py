"""Reading the four links: each distinct one once, and then the bad lines of all of them together."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ....common.errors import InputError, warn
from ..bad_lines import BadLines
from ..keys import LinkKeys
from ..sheet import NoSamplesError, Sheet
from ..text.transposed import settle_direction
from .counters import unwrapped
from .duplicates import first_of_each
from .floors import doubt_floors
from .groups import grouped
from .links import Link, LinkReader, lost_gain
from .omitted import settle_omitted
from .plausibility import doubt_times_as_links


class Reading:
    def __init__(self, *, mixed: bool = False) -> None:
        """A `mixed` column holds the samples of many links, which the caller sorts out."""
        self._mixed = mixed
        self._keys: dict[str, LinkKeys] = {}
        self._links: dict[str, Link | None] = {}  # by their keys; None for a link that was never heard
        self._readers: dict[int, LinkReader] = {}  # by sheet

    @contextmanager
    def about(self, name: str) -> Iterator[None]:
        """Name the link in an error. A line that does not fit its table comes first, as it may be the cause."""
        try:
            yield
        except InputError as error:
            for reader in self._readers.values():
                if reader.bad.sheet.bad:
                    reader.bad.settle(drop=reader.drops)
            raise InputError(f"{name}: {error}") from None

    def add(
        self,
        name: str,
        keys: LinkKeys,
        open_sheet: Callable[[LinkKeys], Sheet],
        default: Callable[[Sheet], str | int],
    ) -> None:
        """Read a link. `default` chooses its column if the keys do not."""
        self._keys[name] = keys
        try:
            sheet = open_sheet(keys)
            reader = self._reader(sheet, keys) if sheet.view is None else None
            column = default(sheet) if keys.column is None else keys.column
            keys = self._keys[name] = keys.replace(column=column)
            reader = reader or self._reader(sheet.around(column), keys)
            if repr(keys) not in self._links:
                self._links[repr(keys)] = reader.read(name, keys)
        except NoSamplesError as error:
            if keys.lost == "drop":
                raise InputError(f'{error}. If the link was never heard, set lost = "zero"') from None
            if not error.sure:
                warn(f"{name} is taken as never heard, because {error}")
            self._links[repr(keys)] = None

    def finish(self) -> tuple[dict[str, Link], dict[str, float]]:
        """The links that have rows, and the gain of a lost sample for those that keep such blocks."""
        columns = [link.column for link in self._links.values() if link]
        for reader in self._readers.values():
            sheet = reader.bad.sheet
            settle_direction(sheet, [each.index for each in columns if each.sheet is sheet])
            reader.bad.settle(drop=reader.drops)
        names: dict[Link, str] = {}  # the first name of each distinct link
        for name, keys in self._keys.items():
            if (link := self._links[repr(keys)]) is not None:
                names.setdefault(link, name)
        ready = dict(zip(names, self._cleaned(names), strict=True))
        links, fills = {}, {}
        for name, keys in self._keys.items():
            if (link := self._links[repr(keys)]) is not None:
                links[name] = ready[link]
            if keys.lost != "drop":
                with self.about(name):
                    fills[name] = lost_gain(name, keys, link)
        return links, fills

    def _reader(self, sheet: Sheet, keys: LinkKeys) -> LinkReader:
        return self._readers.setdefault(
            id(sheet), LinkReader(BadLines(sheet), keys.bad_lines == "drop", self._mixed)
        )

    def _cleaned(self, names: dict[Link, str]) -> list[Link]:
        """The links without the rows that are no samples, and with the times and groups to pair them by."""
        keys = [self._keys[name] for name in names.values()]
        if any(each.omitted for each in keys) and all(link.column.sheet.omitted is None for link in names):
            raise InputError(
                "`omitted` applies only to JSON records; leave it out, and see `missing` and `lost`"
            )
        read = list(names)
        links = [self._with_samples_only(link, self._keys[name], read) for link, name in names.items()]
        if links:
            doubt_times_as_links({name: link.column for link, name in names.items()})
        doubt_floors(dict(zip(links, keys, strict=True)))
        if any(link.timing is None for link in links):
            return links
        for step in unwrapped, grouped:
            changed = step(dict(zip(links, keys, strict=True)))
            links = [changed.get(link, link) for link in links]
        for number, name in enumerate(names.values()):
            if keys[number].duplicates == "first":
                with self.about(name):
                    links[number] = first_of_each(links[number])
        return links

    def _with_samples_only(self, link: Link, keys: LinkKeys, links: list[Link]) -> Link:
        reader = self._readers[id(link.column.sheet)]
        if reader.bad.faults:
            link = replace(link, bad=np.isin(link.column.numbers, reader.bad.rows))
        if link.timing is None:
            return settle_omitted(link, keys, links)
        link = settle_omitted(link.without(link.bad), keys, links)
        untimed = np.flatnonzero(np.isnan(link.instants) & ~np.isnan(link.gains))
        if untimed.size and keys.lost != "drop":
            warn(
                f"{link.column.at(untimed[0])}: a sample with no time was left out ({untimed.size:,} in all), "
                "and its packet may count as lost; correct it, or choose another column for `time`"
            )
        return link
