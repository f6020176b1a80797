"""From a run's tallies, which are its running sums, to estimates, confidence intervals and verdicts."""
