"""Recognise the figures of release 0.1.0, which carry no seal.

Users draw with matplotlib too, and under the same names. So a figure counts only if it lies beside the release's
table that it shows, and has the very size and resolution that the release gave it.
"""

import re
import struct
from collections.abc import Iterator
from pathlib import Path

from .stamps import stamp_of

_PAPER_INCHES = {"figure2": (5, 5.4), "figure3": (5, 5.4), "figure4": (7.6, 3.6), "figure5": (7.6, 3.7)}
_ALSO_IN_PDF = ("region", *_PAPER_INCHES)
_SWEEP_INCHES = [
    (6.4, 4.4),
    *((max(3.7 * across, 6.4), 0.7 + 3 * down) for across in range(1, 6) for down in range(1, 25)),
]


def drawn_by_first_release(path: Path, data: bytes) -> bool:
    """Whether `data`, the content of `path`, is a figure that release 0.1.0 drew there."""
    dpi = 300 if path.stem in _PAPER_INCHES else 150
    if path.suffix == ".png" and b"Software\0Matplotlib" in data[:256]:
        if b"pHYs" + struct.pack(">I", round(dpi / 0.0254)) not in data[:256]:
            return False
        width, height = (pixels / dpi for pixels in struct.unpack(">II", data[16:24]))
    elif path.suffix == ".pdf" and path.stem in _ALSO_IN_PDF and b"(Matplotlib pdf backend" in data:
        if not (box := re.search(rb"/MediaBox \[ 0 0 (\d+\.?\d*) (\d+\.?\d*) \]", data)):
            return False
        width, height = (float(points) / 72 for points in box.groups())
    else:
        return False
    return any(abs(width - wide) + abs(height - high) < 0.015 for wide, high in _inches(path))


def _inches(path: Path) -> Iterator[tuple[float, float]]:
    """Yield each width and height at which the release may have drawn `path`."""

    def released(table: str) -> dict[str, list[dict[str, bool]]]:
        details = stamp_of(path.with_name(f"{table}.parquet")) or {}
        return details if details.get("package_version") == "0.1.0" else {}

    name = path.stem
    if name == "inspect":
        # This figure has no table.
        yield 7.5, 7.5
    elif name == "sweep" and (released("grid") or released("summary")):
        yield from _SWEEP_INCHES
    elif name in _ALSO_IN_PDF and released(name):
        yield _PAPER_INCHES.get(name, (5, 5.4))
    elif policies := (released("summary") or released("tallies")).get("policies"):
        rows = 0.45 * len(policies)
        sizes = {"comparison": (6.4, 1.3 + rows), "convergence": (6.4, 4.0), "power": (7.6, 1.5 + rows)}
        if any(policy["learns"] for policy in policies):
            sizes["learning"] = 6.4, 5.2
        if name in sizes:
            yield sizes[name]
