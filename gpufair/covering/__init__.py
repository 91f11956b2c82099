"""Weighted maximum coverage: rows, the cover on some candidates, greedy and the dual bound. It knows no model."""
