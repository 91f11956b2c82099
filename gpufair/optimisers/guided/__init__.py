"""Guided FairWolf is our own variant, in which marginal gains lead the wolves. It is not in the paper.

- `optimiser.py`: the algorithm.
- `scalarisations.py`: how each wolf trades spread against fairness.
- `scouting.py`: which nodes a wolf considers, and what it expects each to add.
"""
