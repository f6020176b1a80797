"""Reading a TOML file, with errors that a user can act on."""

import tomllib
from pathlib import Path
from typing import Any

from ...common.errors import InputError
from ...common.text import read_text


def read_toml(path: Path, source: str) -> dict[str, Any]:
    """The keys in the file at `path`. `source` is the name by which errors refer to it."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        escape = "\\" in str(error) or "hex value" in str(error)
        hint = "; write a path with / in place of \\, or in single quotes" if escape else ""
        raise InputError(f"{source} is not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise InputError(f"{source}: its tables or lists are nested too deeply to read") from None
    except ValueError:
        raise InputError(f"{source}: one of its numbers has too many digits to read") from None
