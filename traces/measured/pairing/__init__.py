"""From columns to links, and from four links' samples to blocks."""
