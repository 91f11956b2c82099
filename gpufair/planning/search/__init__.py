"""Pareto local search along the whole front, on any oracle of reach."""
