"""Upper bounds on what any feasible seed set reaches, from the closed form. They rest on no sample.

A weighted sum of the groups' reach is monotone and submodular. So for any set S, the optimum is at most the value of
S plus the greatest sum of marginal gains at S that the constraints allow. An average of such bounds, taken node by
node, is a bound too, and is often tighter than any one of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
import torch

from gpufair.diffusion.kernels.devices import on_device
from gpufair.diffusion.kernels.stopping import slices
from gpufair.evaluation.scorer import Scorer
from gpufair.evaluation.seeds import padded
from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.maximising import linear_bound
from gpufair.problem.ranking import highest
from gpufair.problem.runs import Run

# So many of the largest gains at each set are computed exactly. The others are only bounded.
_EXACT_GAINS = 128
_PARTS = 4  # The sets S are the first quarter of a good seed set, its first half, and so on.
_MIXING_ROUNDS = 12  # The steps towards the best average of their bounds.
_ROUNDING = 1 + 1e-9  # A margin for rounding in double precision.
_BYTES_FOR_A_GAIN = 64  # A float64, in the factors of the Jacobian and the few copies of its result.


@dataclass(frozen=True, eq=False)
class Certifier:
    """Bounds the reach of any seed set in `feasible`. `value` `[cells]`, if given, multiplies each cell's reach."""

    scorer: Scorer
    feasible: FeasibleSet
    value: np.ndarray | None = None

    def gains(self, bases: list[np.ndarray]) -> list[tuple[float, np.ndarray]]:
        """For each seed set, its reach and upper bounds on the marginal gains at it, `[candidates]`.

        The closed form's Jacobian bounds every gain, and the largest are then made exact. An empty set must come alone.
        """
        scorer = self.scorer
        candidates, seeds = (on_device(a, scorer.device) for a in (self.feasible.candidates, padded(bases)))
        value = None if self.value is None else on_device(self.value, scorer.device)
        gains = scorer.gains(seeds, candidates.expand(len(seeds), -1), False, value)[..., 0]
        top = gains.topk(min(_EXACT_GAINS, gains.shape[1])).indices
        larger = torch.cat([seeds[:, None].expand(-1, top.shape[1], -1), candidates[top, None]], 2)

        def reach_of(sets: torch.Tensor) -> torch.Tensor:
            by_cell = scorer.expect(sets)
            return (by_cell if value is None else by_cell * value).sum(-1)

        reach = reach_of(seeds)
        more = reach_of(larger.flatten(0, 1))
        gains = gains.scatter(1, top, (more.view(top.shape) - reach[:, None]).clamp(min=0))
        return list(zip(reach.tolist(), gains.cpu().numpy(), strict=True))

    @cached_property
    def at_required(self) -> tuple[float, np.ndarray]:
        """The `gains` at the set that holds only the required seeds."""
        return self.gains([self.feasible.required])[0]

    def bases(self, good: np.ndarray) -> list[np.ndarray]:
        """Ever larger parts of a `good` seed set, with its strongest seeds first."""
        feasible = self.feasible
        good = np.setdiff1d(good, feasible.required)
        good = good[highest(self.at_required[1][np.searchsorted(feasible.candidates, good)], len(good))]
        sizes = sorted({-(-len(good) * part // _PARTS) for part in range(_PARTS + 1)})
        return [np.append(feasible.required, good[:size]) for size in sizes]

    def reach_bounds(self, goods: list[np.ndarray]) -> list[float]:
        """An upper bound on reach from each good seed set. The further that set reaches, the tighter it is.

        Their gains are found together, as far as the memory allows.
        """
        for_a_set = (
            _BYTES_FOR_A_GAIN * _PARTS * (self.scorer.backend.nodes + _EXACT_GAINS * self.feasible.most)
        )
        bounds = []
        for some in slices(len(goods), self.scorer.backend.budget // for_a_set):
            each = [self.bases(good)[1:] for good in goods[some]]
            found = iter(self.gains([base for bases in each for base in bases]) if any(each) else [])
            bounds += [self._best_mixture([self.at_required, *islice(found, len(bases))]) for bases in each]
        return bounds

    def _best_mixture(self, found: list[tuple[float, np.ndarray]]) -> float:
        """The lowest bound that is found among averages of these results of `gains`."""
        reach, gains = map(np.stack, zip(*found, strict=True))
        if self.feasible.is_simple and gains.shape[1] > 64 * self.feasible.most:
            # A node whose greatest gain is below k nodes' least ones is among the top k of no mixture.
            least = gains.min(0)
            gains = gains[:, gains.max(0) >= least[highest(least, self.feasible.most)[-1]]]
        alone = reach + [linear_bound(self.feasible, own)[0] for own in gains]
        bound = alone.min()
        mixed_reach = reach[alone.argmin()]
        mixed = gains[alone.argmin()]
        for turn in range(_MIXING_ROUNDS + 1 if self.feasible.is_simple else 3):
            most, places, parts = linear_bound(self.feasible, mixed)
            bound = min(bound, mixed_reach + most)
            # Lean towards the bound that is lowest on the mixture's own best set.
            at = (reach + (gains[:, places] * parts).sum(1)).argmin()
            weight = 1 / (turn + 3)
            mixed_reach += weight * (reach[at] - mixed_reach)
            mixed = mixed + weight * (gains[at] - mixed)
        return float(bound) * _ROUNDING


def certified(scorer: Scorer, runs: Sequence[Run]) -> tuple[Run, ...]:
    """The runs, each with the bound on spread that its widest set gives. The problem must have a closed form."""
    widest = [scorer.network.lookup.indices(run.widest.seeds) for run in runs]
    with torch.no_grad(), scorer.at_work():
        bounds = Certifier(scorer, scorer.problem.feasible).reach_bounds(widest)
    weighting = scorer.weighting
    already = float(weighting.base @ weighting.total)
    return tuple(
        replace(run, spread_bound=min((bound + already) / weighting.whole, 1.0))
        for run, bound in zip(runs, bounds, strict=True)
    )
