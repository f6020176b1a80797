"""Kaya and Ulukus's figures, and the evidence on their statements."""
