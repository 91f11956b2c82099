"""Seed sets to scores, for many runs and problems in one batch. It knows nothing of the planner."""
