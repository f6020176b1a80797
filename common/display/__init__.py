"""Results for people to read: tables in several markups, and progress in a notebook."""
