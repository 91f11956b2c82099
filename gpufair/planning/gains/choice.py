"""Chooses the oracle for marginal gains that suits a problem."""

import numpy as np

from gpufair.planning.gains.rr_sets import RRSetGains
from gpufair.planning.gains.scored import ClosedFormGains, ForwardGains
from gpufair.planning.sampling.mixture import Sample
from gpufair.planning.sampling.sampler import Sampler


def gain_oracle(sampler: Sampler, key: np.ndarray, shared: Sample | None = None) -> RRSetGains:
    """The closed form where it holds; or else RR sets, if the model has live arcs; or else forward cascades."""
    if sampler.problem.has_closed_form:
        return ClosedFormGains(sampler, key, shared)
    if sampler.is_submodular:
        return RRSetGains(sampler, key, shared)
    return ForwardGains(sampler, key, shared)
