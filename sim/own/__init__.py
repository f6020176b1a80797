"""Policies that a user of coopmac writes: read from their files, built for a scenario, and sent to workers."""
