"""Rate regions: the search for their boundaries, and their figure."""
