"""From tallies to estimates, intervals and verdicts."""
