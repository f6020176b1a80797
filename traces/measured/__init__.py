"""Measured traces: reading the files that people really save."""
