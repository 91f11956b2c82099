"""What is to be solved: the network's people, the constraints on a seed set, and the fairness metric.

`problem.py` joins them in a `Problem`. `fairness.py` and `objective.py` have the paper's two objectives,
`feasible_set.py` the feasible set, and `runs.py` the plain values that a solver returns.
"""
