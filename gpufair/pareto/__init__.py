"""These are the tools of multi-objective optimisation, for two maximised objectives. They know nothing of graphs.

- `dominance.py`: Pareto dominance, non-dominated sorting and crowding distance (Definitions 3 to 5).
- `archive.py`: each run's bounded archive of non-dominated solutions.
- `grid.py`: the grid by which grey wolf optimisers choose leaders (Eq. 16 and 23) and truncate the archive.
- `hypervolume.py`: the hypervolume (Eq. 35) of many fronts at once.
- `indicators.py`: IGD, spacing, spread and the other measures of one finished front (Eq. 35 to 42).
- `scalarisation.py`: the two objectives as one number, for local search.
- `last_axis.py`: the counts and stable sorts from which these, and the optimisers' operators, are built.
"""
