"""Turn a Touchstone file of more than two ports into power gains, to be read with `unit = "power"`.

Each frequency becomes a block, and the columns are `S[1,0]` for S21 and so on. coopmac reads a file of two ports as
it is. This script reads version 1 of the format. scikit-rf reads any, as `skrf.Network(SOURCE).s`.
"""

from pathlib import Path

import numpy as np

SOURCE = "examples/measured/other/three.s3p"
PORTS = 3

lines = [line.partition("!")[0] for line in Path(SOURCE).read_text().upper().splitlines()]
options = next(line for line in lines if line.startswith("#")).split()
numbers = np.array(" ".join(line for line in lines if not line.startswith("#")).split(), float)
pairs = numbers.reshape(-1, 1 + 2 * PORTS**2)[:, 1:].reshape(-1, PORTS, PORTS, 2)
first, second = pairs[..., 0], pairs[..., 1]
if "DB" in options:
    gains = 10 ** (first / 10)
elif "RI" in options:
    gains = first**2 + second**2
else:
    gains = first**2
np.savez("ports.npz", S=gains)
print("S21:", gains[:, 1, 0])
