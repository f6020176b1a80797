"""A sweep's tables and figure."""
