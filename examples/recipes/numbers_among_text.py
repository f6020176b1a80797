"""Turn a `key=value` log or the like into a table. The pattern's named groups become its columns."""

import pandas as pd

# For a file, use Path("log.txt").read_text().splitlines().
lines = pd.Series(["boot", "rx seq=1 rssi=-71dBm", "rx seq=2 rssi=-69dBm"])

table = lines.str.extract(r"seq=(?P<seq>\d+).*rssi=(?P<rssi>-?[\d.]+)").dropna()
table.to_csv("packets.csv", index=False)
print(table["rssi"].tolist())
