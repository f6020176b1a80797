"""Turn raw complex samples into a mean power for each block, to be read with `unit = "power"`.

The type of a SigMF recording is `core:datatype` in its `.sigmf-meta` file, where `cf32_le` is "<c8". For pairs of
integers, use `np.fromfile(SOURCE, "<i2").astype(float).view(complex)`.
"""

import numpy as np

SOURCE = "examples/measured/other/rec.sigmf-data"
SAMPLES_IN_A_BLOCK = 64

samples = np.fromfile(SOURCE, "<c8")
whole_blocks = samples[: len(samples) // SAMPLES_IN_A_BLOCK * SAMPLES_IN_A_BLOCK]
power = (abs(whole_blocks) ** 2).reshape(-1, SAMPLES_IN_A_BLOCK).mean(axis=1)
np.save("link.npy", power)
print(len(power), "blocks")
