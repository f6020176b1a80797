"""Valid files that hold no table of gains. Each is named for what it is, with the way to make one."""

import re

from ....common.errors import InputError
from ..sheet import needs_recipe

_UNREAD = {
    rb"\x80[\2-\5]": "a pickle, which could run code and is never loaded",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    rb"ARROW1": "a Feather file",
}
_CAPTURE = re.compile(rb"(?:\xd4\xc3|\x4d\x3c)\xb2\xa1|\xa1\xb2(?:\xc3\xd4|\x3c\x4d)|\n\r\r\n|btsnoop\0")
_RAW = re.compile(r"\.(?:sigmf(?:-data|-meta)?|iq|cfile|[cs][fisu](?:8|16|32|64)|fc32|wav)$")
_RAYS = re.compile(r"\.(?:paths|cir|doa|dod|toa|doppler)\.(?:.*\.)?p2m$")
_OPTIONS = re.compile(
    rb"(?im)^ *#(?=.* r +\d|.*hz +s\b)(?: +(?:[kmg]?hz|s|(ri|ma|db)|r|[\d.]+)\b)+ *(?:!.*)?$"
)


def refuse_unread(data: bytes, label: str, name: str, *, skipping: bool) -> None:
    """`name` is the file's, in lower case. With `skipping`, the user has picked out a table of rays."""
    head = data[:65536]
    for start, kind in _UNREAD.items():
        if re.match(start, head):
            raise InputError(f"{label} is {kind}; save the table as CSV or Parquet")
    if _CAPTURE.match(head):
        raise needs_recipe(f"{label} is a packet capture", "captures.sh")
    if _RAW.search(name):
        raise needs_recipe(f"{label} is a recording of raw samples", "raw_samples.py")
    if not skipping and (_RAYS.search(name) or re.search(rb"\n *Tx(?:-\w+)*-Rx\s", head)):
        raise needs_recipe(f"{label} lists the paths of a ray tracer", "ray_paths.py")
    if not touchstone_form(head):
        return
    if re.search(rb"(?im)^\[version\]", head):
        raise needs_recipe(f"{label} is a Touchstone file of version 2", "touchstone.py")
    widths = {len(row.split()) for row in re.findall(rb"(?m)^[ \t]*[-+.\d][^!\n]*", head)[:2]}
    if len(widths) > 1 or re.search(r"\.s([3-9]|\d\d+)p$", name):
        raise needs_recipe(f"{label} is a Touchstone file of more than two ports", "touchstone.py")


def touchstone_form(head: bytes) -> str | None:
    """How a network analyser's file gives its parameters: "RI", "MA" or "DB". None for any other text."""
    options = _OPTIONS.search(head[:65536].replace(b"\t", b" ").replace(b"\r", b""))
    return options and (options[1] or b"MA").decode().upper()
