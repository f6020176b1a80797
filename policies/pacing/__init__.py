"""Policies whose multipliers move during a run, and the batteries that they draw on."""
