"""Grids of scenarios: their points, their tasks and their folder."""
