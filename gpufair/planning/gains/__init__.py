"""Marginal gains from RR sets (`rr_sets.py`), or the closed form or forward cascades (`scored.py`)."""
