"""Marginal gains behind one interface (`oracle.py`), from RR sets, the closed form or forward cascades."""
