"""The building blocks of every optimiser.

- `base.py`: the `Optimiser` interface (`init`, `ask`, `tell`) and its `State`.
- `search.py`: `Search`, which gives an optimiser the size of its problem and its random numbers.
- `sets.py`: operators on whole populations of seed sets, such as sampling, mutation and crossover.
- `joined.py`: one `Search` over the runs of several problems, for studies.
"""
