"""FairWolf, the algorithms that the paper compares it with, and the loop that runs them.

Start at `algorithms/fairwolf.py`, which is the paper's Algorithm 2.

- `algorithms/`: one optimiser to a file. `guided/` has our own variant, and `registry.py` has all their names.
- `core/`: the `Optimiser` interface, the `Search` through which it sees a problem, and operators on seed sets.
- `task.py`: an optimiser paired with the evaluators of a problem. `core/planner.py` is what it may ask of the planner.
- `loop.py`: the loop of ask, score and tell. `finishing.py` then scores the archives again and makes the fronts.
- `budget.py`: what each run may spend. `course.py` records its steps.
- `wave.py`: the entry point, `solve`, and the batching of many tasks. `shards.py` splits runs between two threads.
- `fused/`: compiled kernels that stand in for the plain operators, unless `backend="torch"`.

`__all__` is what the author of a new optimiser may rely on; docs/optimisers.md has an example.
"""

from gpufair.optimisers.core.base import Optimiser, State
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.core.sets import crossover, mutate, random_members, random_sets

__all__ = ["Optimiser", "Search", "State", "crossover", "mutate", "random_members", "random_sets"]
