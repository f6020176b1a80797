"""Policies that are solved for imperfect channel feedback. docs/methods/reports.md has the method.

A report is one message of that feedback. It may be late, noisy or quantised.
"""
