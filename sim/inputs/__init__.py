"""Reading and checking what a user hands to the simulator: scenario files, changes to their keys, and policies."""
