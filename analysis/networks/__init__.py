"""What a network's results mean: the figures of its partners and of its nodes' rates."""
