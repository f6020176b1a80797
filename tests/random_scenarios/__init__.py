"""Valid scenarios drawn at random, and what must hold in all of them. docs/development.md says how to add a key."""
