"""The public functions. Each builds a problem from its arguments, hands it to a solver, and returns the result."""
