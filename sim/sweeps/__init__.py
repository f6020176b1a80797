"""Grids of scenarios: their points, their tasks and their folder.

A point is one scenario of the grid, and a task is one call on a worker.
"""
