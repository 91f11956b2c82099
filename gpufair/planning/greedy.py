"""Plain greedy for spread, as a baseline: on the closed form, or else on rows, or else on forward cascades."""

from dataclasses import replace

import numpy as np

from gpufair.covering.greedy import FREE
from gpufair.covering.rows import MOST_CANDIDATES
from gpufair.kernels.devices import on_device
from gpufair.planning.candidates import greedy_cover, interleaved
from gpufair.problem.allowed import highest
from gpufair.scoring.certificate import Certifier
from gpufair.scoring.scorer import Scorer
from gpufair.scoring.weighting import greedy_sets

# Forward cascades are dear. Each step tries the best connected so many nodes, on so many samples.
_TRIED, _SAMPLES = 128, 200


def greedy_team(scorer: Scorer, key: np.ndarray) -> np.ndarray:
    """Under a budget, gains are divided by costs."""
    allowed, weighting = scorer.problem.allowed, scorer.weighting
    if scorer.has_rows and not scorer.problem.has_closed_form:
        rows = scorer.sample_of(key, scorer.effort.work).rows
        cover = rows.cover(interleaved(*greedy_cover(rows, weighting, fairly=False))[:MOST_CANDIDATES])
        (places,), _ = greedy_sets(cover, allowed.among(cover.nodes), [weighting.target(weighting.total)])
        return np.asarray(cover.nodes[places])
    team = allowed.required
    while (fits := allowed.may_join(team)).any():
        gains = (
            Certifier(scorer, allowed).gains([team])[0][1]
            if scorer.has_rows
            else _gains(scorer, team, fits, key)
        )
        merit = gains / (allowed.costs[allowed.candidates] + FREE)
        team = np.append(team, allowed.candidates[np.where(fits, merit, -np.inf).argmax()])
    return team if allowed.holds(team) else allowed.best(np.isin(allowed.candidates, team).astype(float))


def _gains(scorer: Scorer, team: np.ndarray, fits: np.ndarray, key: np.ndarray) -> np.ndarray:
    """`[candidates]`, with minus infinity for those that were not tried."""
    candidates = scorer.problem.allowed.candidates
    tried = np.flatnonzero(fits)[highest(scorer.network.arcs.degrees()[candidates[fits]], _TRIED)]
    # The last set is the team as it is. One that is empty reaches nobody.
    added = np.append(candidates[tried], team[:1])
    sets = on_device(np.column_stack([np.tile(team, (len(added), 1)), added])[None], scorer.device)
    reach = replace(scorer, samples=_SAMPLES).sums(sets, key)[0].sum(-1).cpu().numpy()
    gains = np.full(len(candidates), -np.inf)
    gains[tried] = reach[: len(tried)] - reach[len(tried) :].sum()
    return gains
