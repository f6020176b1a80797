"""What a file holds, and a scenario to start from."""
