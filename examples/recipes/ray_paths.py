"""Add up a ray tracer's paths as complex amplitudes, to be read with `unit = "power"`. Each receiver is a block.

This file has the number of receivers, and then for each a line with its number of paths, and a line for each path:
its number, phase in degrees, delay, and power in dBm.
"""

from pathlib import Path

import numpy as np

SOURCE = "examples/measured/other/site.cir.p2m"

lines = Path(SOURCE).read_text().splitlines()
rows = iter([line.split() for line in lines if line.strip() and not line.startswith("#")][1:])
power = []
for _, count in rows:
    paths = np.array([next(rows) for _ in range(int(count))], float).reshape(-1, 4)
    power.append(abs(np.sum(10 ** (paths[:, 3] / 20) * np.exp(1j * np.radians(paths[:, 1])))) ** 2)
np.save("link.npy", power)
print(np.array(power))
