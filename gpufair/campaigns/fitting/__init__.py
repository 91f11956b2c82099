"""Estimating the propagation probability p from the outcome of a past campaign.

`fit.py` is the entry. It uses `counting.py` if it is known who or how many were reached, and `taking_up.py` if it is
known only who acted on the message. `checking.py` cross-validates either fit.
"""
