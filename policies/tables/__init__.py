"""Policies as tables, and the paper's subgradient method."""
