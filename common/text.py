"""Text as editors and spreadsheets save it: any common encoding, and any line end."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from .errors import InputError

MAX_TEXT_BYTES = 16 * 2**20

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Which of every four bytes are zero, in mostly ASCII text without a mark.
_ZEROS = {
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
}
_QUOTED_OR_SPACE = re.compile(r"""("[^"\n]*"|'[^'\n]*')|[\xa0\u202f\u3000]""")
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32)])


def read_text(path: Path) -> str:
    """The text of a scenario, with every line end as a line feed.

    Outside quotes, the no-break spaces of text copied from a web page become plain ones.
    """
    with opened(path) as file:
        data = file.read(MAX_TEXT_BYTES + 1)
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_TEXT_BYTES >> 20} MiB; is it the right file?")
    return _QUOTED_OR_SPACE.sub(lambda match: match[1] or " ", to_utf8(data, str(path)).decode())


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """Open a regular file for reading, and turn any failure into an `InputError`."""
    try:
        if not path.is_file():
            cause = "this is a folder" if path.is_dir() else "this is a pipe or device"
            raise InputError(f"{path}: {f'{cause}, not a file' if path.exists() else 'no such file'}")
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"cannot read {path}: {(error.strerror or str(error)).lower()}") from None


def to_utf8(data: bytes, label: str, encoding: str | None = None) -> bytes:
    r"""Recode text as UTF-8 with line feeds and no byte-order mark.

    Without `encoding`, bytes that are not Unicode are taken as Windows-1252. Digits and separators are the
    same in every legacy code page, so a wrong guess can garble a name but not a number.

    >>> to_utf8("é\r\n".encode("utf-16"), "a") == to_utf8("é\r".encode("cp1252"), "b") == "é\n".encode()
    True
    """
    encoding = encoding or _wide_encoding(data)
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise InputError(f"{label} is cut off, or is not {encoding} text; save it as UTF-8") from None
    elif not data.isascii():
        data = data.decode("utf-8", "coopmac-cp1252").encode()
    head = data[:4096]
    if len(head) - len(head.translate(None, _CONTROLS)) > 2 + len(head) // 20:
        raise InputError(f"{label} is not a text file")
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.replace(b"\n" + codecs.BOM_UTF8, b"\n")  # files joined by `cat` keep their marks


def escaped(text: str, encoding: str = "utf-8") -> str:
    r"""`text` as it is safe to show: control characters, and those that `encoding` lacks, become TOML's escapes.

    >>> print(escaped("Δé\x1b[2J", "cp1252"))
    \u0394é\u001b[2J
    """

    def shown(letter: str) -> str:
        visible = letter.isprintable() or unicodedata.category(letter) == "Zs"
        if visible and letter.encode(encoding, "ignore"):
            return letter
        return f"\\u{ord(letter):04x}" if ord(letter) < 2**16 else f"\\U{ord(letter):08x}"

    return text if text.isascii() and text.isprintable() else "".join(map(shown, text))


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    lanes = (data[start:4096:4] for start in range(4))
    first, second, third, fourth = (2 * lane.count(0) > len(lane) for lane in lanes)
    return _ZEROS.get((first, second, third, fourth))


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("coopmac-cp1252", _as_cp1252)
