"""Names of files and columns in which `{sender}` and `{receiver}` stand for nodes, and `*` for any text."""

import glob
import os
import re
from collections.abc import Collection
from itertools import product
from pathlib import Path, PurePosixPath
from typing import TypeAlias

from ....common.errors import InputError
from ..roster import natural_order

ENDS = ("sender", "receiver")
#: The name of the node at each end of a link, as far as they are known.
Ends: TypeAlias = dict[str, str]

_WILDCARD = re.compile(r"(\{sender\}|\{receiver\}|\*+)")


def ends_in(key: object) -> list[str]:
    """The ends of a link that a key's value has a place for."""
    return [end for end in ENDS if isinstance(key, str) and f"{{{end}}}" in key]


def filled(text: str, ends: Ends) -> str:
    """The pattern with the names of these ends in their places."""
    return _WILDCARD.sub(lambda found: ends.get(found[0][1:-1], found[0]), text)


class Pattern:
    """Finds the nodes in a name. If `nodes` are listed, only those are found.

    >>> Pattern("pl_{sender}_{receiver}", ["left_hip", "chest"]).match("PL_left_hip_chest")
    {'sender': 'left_hip', 'receiver': 'chest'}
    """

    def __init__(self, text: str, nodes: Collection[str] | None, prefix: str = "") -> None:
        """`prefix` is a regular expression for what may come before the pattern."""
        self._text = text
        # If the shortest and the longest readings of a name agree, it has only one.
        if nodes is None:
            names = ["[^/]+?", "[^/]+"]
        else:
            listed = sorted(map(re.escape, nodes), key=len)
            names = ["|".join(listed), "|".join(reversed(listed))]
        self._readings = [
            re.compile(prefix + self._expression(name, star))
            for name, star in product(names, ("[^/]*?", "[^/]*"))
        ]

    def match(self, name: str) -> Ends | None:
        found = [match.groupdict() for reading in self._readings if (match := reading.fullmatch(name))]
        if other := next((ends for ends in found if ends != found[0]), None):
            one, two = (
                " and ".join(f"{end} {node!r}" for end, node in ends.items()) for ends in (found[0], other)
            )
            raise InputError(
                f"{name!r} fits {self._text!r} with {one}, or with {two}; list the names in `nodes`"
            )
        return {end: node.strip() for end, node in found[0].items()} if found else None

    def _expression(self, name: str, star: str) -> str:
        parts, seen = [], set()
        for part in _WILDCARD.split(self._text):
            if ends_in(part):
                parts.append(f"(?P={part[1:-1]})" if part in seen else f"(?P<{part[1:-1]}>{name})")
                seen.add(part)
            else:
                parts.append(star if part.startswith("*") else f"(?i:{re.escape(part)})")
        return "".join(parts)


def is_pattern(text: str) -> bool:
    return bool(_WILDCARD.search(text))


def matching_files(folder: Path, text: str, nodes: Collection[str] | None) -> dict[Path, Ends]:
    """The files that fit a pattern, in natural order, with the nodes in their paths. Brackets are plain text."""
    text = PurePosixPath(os.path.expanduser(text).replace("\\", "/")).as_posix()  # noqa: PTH111 (never raises)
    wide = "*".join(map(glob.escape, _WILDCARD.split(text)[::2]))
    paths = glob.glob(re.sub(r"\*+", "*", wide), root_dir=folder)  # noqa: PTH207 (the pattern may be absolute)
    names = natural_order(Path(path).as_posix() for path in paths if (folder / path).is_file())
    pattern = Pattern(text, nodes)
    files = {folder / name: ends for name in names if (ends := pattern.match(name)) is not None}
    if not files:
        chosen = " with the names in `nodes`" if names and nodes else ""
        raise InputError(
            f"{folder / text} matches no file{chosen}; "
            "in a pattern, only {sender}, {receiver} and * stand for other text"
        )
    return files
