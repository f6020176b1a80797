"""Builds the manual as a site: `make docs`. This is a development tool, and no part of the package."""
