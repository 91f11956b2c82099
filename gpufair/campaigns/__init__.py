"""What a real campaign needs beside a plan. Nothing in the paper's system depends on it.

- `explaining/`: why a seed set scores as it does, and who could stand in for a seed.
- `fitting/`: the probability p, estimated from a past campaign.
- `asking.py`: whom to interview next, when not everyone can be asked for their contacts.
"""
