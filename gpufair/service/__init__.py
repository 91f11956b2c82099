"""Scoring seed sets over HTTP: the server, its client, and a pymoo adapter for a local or a remote evaluator."""
