"""Users' own policies: read from their files, built for a scenario, and carried to workers."""
