"""The diffusion models, which say how a message spreads. `base.py` has the interface, and each model has a file."""
