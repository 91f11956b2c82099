"""Reach to spread and fairness, and the `Evaluator` that joins them to diffusion."""
