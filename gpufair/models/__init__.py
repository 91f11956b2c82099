"""How a message spreads: the interface, and a file for each model."""
