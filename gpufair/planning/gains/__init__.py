"""Marginal gains: one interface in `oracle.py`, on RR sets, on the closed form or on forward cascades."""
