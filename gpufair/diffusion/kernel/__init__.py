"""The CPU backend: compiled, bit-packed and threaded."""
