"""Evaluation over HTTP: the server, its client, and a pymoo adapter for either evaluator."""
