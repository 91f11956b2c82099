"""The public functions that take keywords, build a problem, and make a result of what a solver returns."""
