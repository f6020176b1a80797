"""Policies solved for the reports that the transmitters really get. docs/methods/reports.md has the method."""
