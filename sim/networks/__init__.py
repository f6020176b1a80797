"""Networks over time: simulating the chosen pairs and lone nodes, adding up their results, and storing them."""
