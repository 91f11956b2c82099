"""The numba backend, with one bit for each seed set."""
