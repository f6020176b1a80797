"""Write the synthetic logs in this folder. They imitate the layout of real ones, and measure nothing."""

from pathlib import Path

import numpy as np
import pandas as pd

NOTE = "Synthetic data from make_data.py: random numbers, not a measurement."
FOLDER = Path(__file__).parent
rng = np.random.default_rng(2007)


def fading(samples: int) -> np.ndarray:
    """Complex Gaussian amplitudes of unit power, each somewhat like the one before."""
    noise = rng.normal(size=samples + 1) + 1j * rng.normal(size=samples + 1)
    return (noise[1:] + noise[:-1]) / 2


def rssi(mean_dbm: float, samples: int) -> np.ndarray:
    return np.round(mean_dbm + 20 * np.log10(np.abs(fading(samples)))).astype(int)


def save(name: str, table: pd.DataFrame) -> None:
    text = table.to_csv(index=False, lineterminator="\n")
    (FOLDER / name).write_text(f"# {NOTE}\n{text}", encoding="utf-8", newline="\n")


# A column per link, with 127 for a lost packet.
wide = pd.DataFrame({"rssi10": rssi(-70, 400), "rssi20": rssi(-72, 400), "rssi12": rssi(-62, 400)})
wide = wide.mask(rng.random(wide.shape) < 0.01, 127)
wide.insert(0, "time_ms", 250 * np.arange(400))
save("walk.csv", wide)

# A row per packet. The two users take turns, and a lost packet leaves no row.
rows = []
for src, dst, mean_dbm in (1, 0, -70), (2, 0, -72), (1, 2, -62), (2, 1, -62):
    times = pd.Timestamp("2024-03-01 09:00") + pd.to_timedelta(10 * np.arange(150) + 3 * (src - 1), "s")
    rows.append(pd.DataFrame({"datetime": times, "src": src, "dst": dst, "rssi": rssi(mean_dbm, 150)}))
packets = pd.concat(rows).sort_values("datetime", kind="stable")
save("packets.csv", packets[rng.random(len(packets)) > 0.02])

# Complex amplitudes in a NumPy archive.
scales = {"user1": 3e-4, "user2": 2.5e-4, "between": 8e-4}
run = {name: (scale * fading(500)).astype(np.complex64) for name, scale in scales.items()}
np.savez(FOLDER / "sounder.npz", note=NOTE, **run)

# Small files in formats that need a recipe.
OTHER = FOLDER / "other"
OTHER.mkdir(exist_ok=True)
np.repeat(0.1 * fading(4), 64).astype(np.complex64).tofile(OTHER / "rec.sigmf-data")
csi = (f"{-50 - n},[{' '.join(map(str, rng.integers(-20, 20, 8)))} ]\n" for n in range(4))
(OTHER / "esp.csv").write_text("rssi,data\n" + "".join(csi), newline="\n")
matrix = " -10 0 -30 10 -40 20\n    -30 10 -11 0 -50 30\n    -40 20 -50 30 -12 0\n"
(OTHER / "three.s3p").write_text(f"! {NOTE}\n# MHz S DB R 50\n100{matrix}200{matrix}", newline="\n")
paths = "3\n1 2\n1 0 1.0e-7 -80\n2 180 1.2e-7 -100\n2 0\n3 1\n1 45 2.0e-7 -90\n"
(OTHER / "site.cir.p2m").write_text(f"# {NOTE}\n{paths}", newline="\n")
