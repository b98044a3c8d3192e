"""What the network is, and the mathematics on it."""
