"""What one run shows: comparisons between its policies, and its figures."""
