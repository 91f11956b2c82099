"""The forward evaluator, which gives seed sets their spread (Eq. 2) and fairness (Eq. 8).

- `scorer.py`: `Scorer`, the evaluator of one problem. Start here.
- `at_p.py`: the evaluator at one p, which runs the cascades. `fast_path.py` is a compiled shortcut.
- `joined.py`: the evaluators of several problems as one batch, with its `cascades.py` and `objectives.py`.
- `seeds.py`, `given_sets.py`, `calls.py`: the seed sets that a user gives, and the numbering of their calls.
- `estimating.py`: scores with standard errors. `points.py` makes a result's points and front of them.
- `weighting.py`: the groups' sizes and shares as numpy arrays.

Reach is counted by *cell*: a cell of the network's partition holds the nodes that belong to just the same groups. A
*key* is a 64-bit number that decides which arcs are live in each Monte Carlo sample; those arcs are its *mask*.
"""
