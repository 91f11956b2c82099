"""Pareto tools for two maximised objectives, vectorised over runs. They know nothing of graphs."""
