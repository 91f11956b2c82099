"""This package is the forward evaluator: it gives seed sets their spread (Eq. 2) and fairness (Eq. 8).

- `scorer.py`: `Scorer`, the evaluator of one problem. Start here.
- `at_p.py`: the evaluator at one p, which runs the cascades. `fast_path.py` is a compiled shortcut for the paper's
  case.
- `joined.py`: the evaluators of several problems as one.
- `seeds.py`: the forms in which users give seed sets, and their checks.
- `estimating.py`: scores with standard errors. `points.py` makes a result's points and front of them.
- `weighting.py`: the groups' sizes and shares as numpy arrays.

Reach is counted by *cell*: a cell of the network's partition holds the nodes that belong to just the same groups. A
*key* is a 64-bit number that decides which arcs are live in each Monte Carlo sample; those arcs are the sample's
*mask*.
"""
