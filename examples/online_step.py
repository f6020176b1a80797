"""User 1's direct link gets 10 dB stronger part-way. The online policy follows it, and a solved one cannot."""

import numpy as np

from coopmac.analysis import plot_learning
from coopmac.policies import solve
from coopmac.sim import simulate
from coopmac.traces import Trace

means = np.array([[0.3], [0.3], [0.6], [0.6]])  # h10, h20, h12 and h21
gains = np.random.default_rng(0).exponential(means, (4, 50_000))
gains[0, 25_000:] *= 10

trace = Trace(
    *gains, fit=0.2
)  # The joint policy is solved on the first 10,000 blocks, and both run on the rest.
run = simulate(trace, [solve(trace, "joint"), solve(trace, "online")])

spent = run.summary.query("metric in ['power1', 'power2']")
print(spent[["policy", "metric", "empirical", "over_budget"]].round(2).to_string(index=False))
plot_learning(run, windows=40).savefig("online-step.png")
