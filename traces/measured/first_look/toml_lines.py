"""Writing the lines of a suggested scenario."""

import json
import re
from typing import Any

from ....common.text import escaped
from ..sheet import Sheet
from .columns import Profile


def radio_lines() -> list[str]:
    """A log says nothing of the radios, so every suggested scenario starts by offering their keys."""
    return [
        offered_line("duplex", "half", 'a user cannot listen while it sends; by default, "full", it can'),
        offered_line(
            "coherence", 0, "the users' carriers have no phase lock; by default, 1, they are in phase"
        ),
        offered_line("pace", True, "with fit, gives each user a battery, so that no policy overspends"),
    ]


def column_reference(sheet: Sheet, column: Profile) -> str | int:
    """The column's name if that finds it, and else its number."""
    nameable = column.name.strip() and not sheet.bare_matrix and sheet.matches(column.name) == [column.number]
    return column.name if nameable else column.number


def offered_line(key: str, value: Any, comment: str = "") -> str:
    """A key in a comment, for the user to take up."""
    return toml_line(f"# {key}", value, comment)


def toml_line(key: str, value: Any, comment: str = "") -> str:
    line = f"{key} = {toml_value(value)}"
    return f"{line:<20}  # {comment}" if comment else line


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        quoted = {key: key if re.fullmatch(r"[A-Za-z0-9_-]+", str(key)) else toml_value(key) for key in value}
        return "{ " + ", ".join(f"{quoted[key]} = {toml_value(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return escaped(json.dumps(value, ensure_ascii=False))
