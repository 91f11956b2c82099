"""The numba backend, which runs cascades on a CPU with one bit for each seed set.

A node's state is a *row* of 64-bit words, so one OR passes the message along an arc for 64 seed sets. Four words make a
*vector* of 256 sets, which is one SIMD operation. A *tile* is the sets that go through a kernel together.

Start at `backend.py`. It counts with `sweep.py` or `frontier.py`, as `dispatch.py` chooses. `reverse_search.py` draws
the reverse-reachable (RR) sets that the planner covers.
"""
