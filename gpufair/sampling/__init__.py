"""Samples of a model as rows: reverse-reachable sets, and the pieces of whole draws."""
