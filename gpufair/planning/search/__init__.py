"""The planner's two searches for the Pareto front. Both keep their best seed sets in a `Front` (`front.py`).

`local_search.py` swaps single seeds, guided by marginal gains from a cover or from the closed form (`exact.py`). A move
generator (`move_generator.py`) says which swaps to try, by the kernels of `moves.py` and `surrogate.py`. A user's own
fairness function has its say through `own_fairness.py`.

`large_neighbourhood.py` needs only forward cascades (`forward_scorer.py`). It tries moves of several seeds at once
(`compound_moves.py`), and combines the best into new seed sets (`assembly.py`).
"""
