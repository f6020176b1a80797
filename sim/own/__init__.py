"""Policies and laws that a user of coopmac writes: read, built for a scenario, identified, and sent to workers."""
