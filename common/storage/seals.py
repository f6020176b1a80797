"""Seal a figure or a suggested scenario with a checksum, which shows that coopmac wrote it and nobody edited it.

Line endings that git has converted are no edit.
"""

import hashlib
import re
import struct
import zlib
from collections.abc import Callable

FIGURE_FORMATS = ("png", "pdf", "svg")


def _png_text(seal: bytes) -> bytes:
    """Make a PNG text chunk: its length, its type and content, and their CRC."""
    chunk = b"tEXtComment\0" + seal
    return struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))


#: Each format's way to write a comment, and the closing bytes that it must stand before.
_COMMENTS: dict[str, tuple[Callable[[bytes], bytes], bytes]] = {
    ".png": (_png_text, b"\0\0\0\0IEND"),
    ".pdf": (lambda seal: b"% " + seal + b"\n", b"startxref"),
    ".svg": (lambda seal: b"<!-- " + seal + b" -->\n", b"</svg>"),
    ".toml": (lambda seal: b"# " + seal + b": once you edit this file, even --force leaves it alone.\n", b""),
}
SUFFIXES = frozenset(_COMMENTS)


def sealed(data: bytes, suffix: str) -> bytes:
    """Return a file's content, with its checksum in a comment near the end.

    >>> data = sealed(b"<svg></svg>", ".svg")
    >>> is_sealed(data, ".svg"), is_sealed(data.replace(b"<svg>", b"<svg><g/>"), ".svg")
    (True, False)
    """
    comment, closing = _COMMENTS[suffix]
    end = data.rindex(closing)
    return data[:end] + comment(f"coopmac {hashlib.sha256(data).hexdigest()[:12]}".encode()) + data[end:]


def is_sealed(data: bytes, suffix: str) -> bool:
    """Whether the content is as `sealed` left it, but for the line endings that git may give it on Windows."""
    comment, closing = _COMMENTS[suffix]
    seals = re.findall(rb"coopmac [0-9a-f]{12}", data[-256:])
    if not seals:
        return False
    for content in (data, data.replace(b"\r\n", b"\n")):
        bare = content.replace(comment(seals[-1]), b"")
        if closing in bare and sealed(bare, suffix) == content:
            return True
    return False
