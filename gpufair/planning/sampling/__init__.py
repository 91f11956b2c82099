"""Draws the reverse-reachable (RR) sets that a plan is made on, and decides how many are needed.

`sampler.py` is the way in. It has a `SamplerAtP` (`at_p.py`) for each value of p, and their RR sets together are a
`Sample` (`mixture.py`). Each draws from the `Source` (`source.py`) that `choice.py` finds cheapest:

    reverse.py       one reverse search for each RR set, while cascades are small
    components.py    the components of a whole live-edge graph, where edges work both ways
    truncated.py     reverse searches that stop early, where cascades are large
    device.py        the first two on a GPU, if `placement.py` finds that worthwhile

`sample_budget.py` turns a tolerance into numbers of samples, and `tolerance.py` scores chosen sets on fresh ones.
"""
