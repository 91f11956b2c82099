"""FairWolf and the algorithms that it is compared with (section 6.1.2), one to a file.

- `fairwolf.py`: the paper's Algorithm 2. `pack.py` has what it shares with the other grey wolf optimisers.
- `gfmogwo.py` (Algorithm 1), `setmogwo.py`, `modpso.py`, `modba.py`, `moead.py` and `spea2.py`: the paper's baselines.
- `nsga2.py` and `random_search.py`: two more. `elitist.py` has what NSGA-II shares with SPEA2.
- `one_set.py`: greedy, degree, degree discount and PageRank, which each choose a single seed set.
"""
