"""Turn a column whose cells hold arrays into a column for each subcarrier, to be read with `unit = "amplitude"`.

An ESP32 logs an imaginary and then a real part for each subcarrier.
"""

import numpy as np
import pandas as pd

SOURCE = "examples/measured/other/esp.csv"

cells = pd.read_csv(SOURCE)["data"]
parts = np.array(cells.str.findall(r"[-+.\de]+").tolist(), float)
amplitudes = parts[:, 1::2] + 1j * parts[:, ::2]
np.save("csi.npy", amplitudes)
print(len(amplitudes), "packets of", amplitudes.shape[1], "subcarriers")
