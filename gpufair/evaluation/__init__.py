"""These modules evaluate many problems as one batch, and serve the calls of a user's `Evaluator`.

- `cascades.py`: forward cascades in tensors, on several networks joined into one graph.
- `objectives.py`: spread and fairness for several problems at once.
- `given_sets.py`: the checking and scoring of seed sets that a caller gives.
- `calls.py`: the numbering of an evaluator's calls, which decides their samples.
"""
