"""Guesses the ties that a partial survey did not see, so that cascades can run on whole networks.

`guessing.py` is the way in. `degrees.py` forecasts each person's number of ties, or `counts.py` where lists were cut
short. `louvain.py` finds the communities that they fall in, and `wiring.py` places them.
"""
