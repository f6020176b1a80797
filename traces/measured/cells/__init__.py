"""Cells as numbers and as times."""
