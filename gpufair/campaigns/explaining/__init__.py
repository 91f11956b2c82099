"""Explaining why a seed set scores as it does: who is reached, what each seed adds, and who could replace it.

`explain.py` is the entry, and `explainer.py` does its work. `briefing.py` gathers the facts for a result's summary,
with `left_out.py`, `other_p.py` and `random_seeds.py`.
"""
