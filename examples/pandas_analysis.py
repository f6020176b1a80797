"""Where does the joint policy earn its gain over power control? An analysis of the log of blocks in pandas."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from coopmac.policies import LinkSnr, case
from coopmac.sim import load_scenario

scenario = load_scenario("rayleigh").replace({"policies": ["power-control", "joint"], "blocks": 200_000})
with TemporaryDirectory() as folder:
    scenario.simulate(out=folder)
    summary = pd.read_parquet(Path(folder, "summary.parquet"))
    blocks = pd.read_parquet(Path(folder, "blocks.parquet"))

print("Simulation against theory")
rates = summary.query("metric == 'sum_rate'").set_index("policy")
print(rates[["analytical", "empirical", "ci_low", "ci_high", "verdict"]].round(4), end="\n\n")

# The noise is 1, so the gains are the SNRs.
blocks["case"] = case(LinkSnr(*blocks[["h10", "h20", "h12", "h21"]].to_numpy().T))
blocks["power"] = blocks[["p10", "p12", "pu1", "p20", "p21", "pu2"]].sum(axis=1)
blocks["silent"] = blocks["power"] == 0

print("Means in each case: both users relay (1), one does (2, 3), or neither (4)")
print(blocks.pivot_table(["coherent", "decode", "power", "silent"], ["case", "policy"]).round(3))
