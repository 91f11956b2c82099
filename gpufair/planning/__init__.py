"""The planner, which finds a fair front with nothing to tune, and explanations of a seed set."""
