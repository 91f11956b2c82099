"""Working from a partial survey, in which only some people were asked to name their contacts.

`guessing.py` completes the network with guessed ties, and `asking.py` chooses whom to interview next.
"""
