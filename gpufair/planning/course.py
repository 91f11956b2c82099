"""One plan: draw samples, climb on them, score the front afresh, and draw more if it disappoints."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from gpufair.diffusion.draws import derive
from gpufair.objectives.scores import Scores
from gpufair.pareto.hypervolume import hypervolume
from gpufair.planning.bounds import CONFIDENCE, MOST_ATTEMPTS, Bounds, spread_floor
from gpufair.planning.climb import Climb
from gpufair.planning.pool import choose_pool, within_pool
from gpufair.planning.sampler import SampledJudge
from gpufair.planning.samples import Samples
from gpufair.planning.terrain import ClosedForm, Cover, Terrain
from gpufair.problem.allowed import Allowed, highest, standing
from gpufair.problem.certificate import Certifier, Evidence, ExactEvidence, gains_at
from gpufair.problem.result import Run, Step

MOST_EXACT_WORK = 1_000_000  # Arcs, with a node as eight. Past this, a step in closed form is too dear.
_EXACT_POOL, _SAMPLED_POOL = 8192, 2048
_MET_SAMPLES = 10  # A good set should meet this many samples, over the square of the tolerance.
_CURVE_STEPS = 10


class Course:
    """`sets` and `scores` are the best front so far. `tell` is given the part of the work that is done."""

    def __init__(
        self, judge: SampledJudge, budget: int, key: np.ndarray, tell: Callable[[float], None]
    ) -> None:
        self.judge, self.budget, self.key, self.tell = judge, budget, key, tell
        self.allowed, self.exact = judge.problem.allowed, judge.problem.has_closed_form
        self.tolerance, self.size = judge.tolerance, judge.size
        self.samples: Samples | None = None
        self.climb: Climb | None = None
        self.scores: Scores | None = None
        self.sets: list[np.ndarray] = []
        self.steps: list[Step] = []
        self.notes: list[str] = []
        self.found: dict[str, Any] = {"spread_bound": None}
        self.fresh = self.evaluations = 0

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "samples": self.samples.count if self.samples else "exact",
            "rescore_samples": self.fresh or "exact",
        }

    def find(self, certify: bool, curve: bool) -> None:
        allowed = self.allowed
        if self.exact and self.size <= MOST_EXACT_WORK:
            evidence = _remembering(ExactEvidence(self.judge.scorer, allowed))
            terrain: Terrain = ClosedForm(self.judge.scorer, self._pool(evidence, _EXACT_POOL))
            self._search(terrain, gains_at(evidence, allowed.required), 0, 0.05, 0.9)
        else:
            terrain, evidence = self._search_on_samples()
        assert self.scores is not None
        rows, front = self.judge.front(self.sets, self.scores)
        if certify:
            bounds = Bounds(Certifier(allowed, evidence), terrain, self.samples)
            self.found["spread_bound"] = bounds.spread(self.sets[rows[0]])
            if self.judge.problem.notion.fairness == "maximin":
                self.found["fairness_bound"] = bounds.maximin(self.sets[rows[-1]])
            if self.samples:
                floor = spread_floor(front[0], len(self.sets), self.fresh or 32)
                self.found |= {"confidence": CONFIDENCE, "spread_floor": floor}
        if curve:
            asked = self.judge.problem.constraints
            self.steps = [*self._smaller_plans(terrain), Step(asked.k, asked.budget, front[0], front[-1])]
        self.tell(1)

    def _pool(self, evidence: Evidence, size: int) -> np.ndarray:
        return choose_pool(
            self.allowed,
            self.judge.problem.network.cells,
            self.judge.scorer.objective,
            evidence,
            size,
            self.sets,
        )

    def _search_on_samples(self) -> tuple[Terrain, Evidence]:
        allowed, scorer, tolerance = self.allowed, self.judge.scorer, self.tolerance
        samples = self.samples = Samples(self.judge.sampler, derive(self.key, 0), self.budget)

        def estimate(
            bases: list[np.ndarray], value: np.ndarray | None, upper: bool = False
        ) -> list[tuple[float, np.ndarray]]:
            found = [samples.gains(base, value, upper) for base in bases]
            if len(allowed.candidates) == scorer.backend.nodes:
                return found
            return [(reach, gains[allowed.candidates]) for reach, gains in found]

        samples.grow(2)
        good = allowed.in_order(
            allowed.candidates[highest(gains_at(estimate, allowed.required), _SAMPLED_POOL + allowed.most)]
        )
        share, tight = samples.gains(good, None)[0] / float(scorer.objective.whole), (0.01 / tolerance) ** 2
        needed = (
            _MET_SAMPLES / tolerance**2 / max(share, 1e-9) / samples.per_round * (2 if samples.whole else 1)
        )
        # More than this much work is done only once a front has been seen to need it.
        rounds, gap = math.ceil(min(needed, tight * (1.5e7 + 4 * self.size) / samples.round_work)), math.inf
        for attempt in range(MOST_ATTEMPTS):
            start = 1 - 0.5**attempt
            while len(samples.rounds) < rounds and not samples.full:
                samples.grow(min(len(samples.rounds) + max(rounds // 8, 16), rounds))
                self.tell(start + (1 - start) * 0.3 * len(samples.rounds) / rounds)
            evidence = _remembering(estimate)
            cover = Cover(scorer, self._pool(evidence, _SAMPLED_POOL), samples)
            if self.exact:
                _correct(cover, within_pool(allowed, cover.pool))
            self._search(
                cover,
                gains_at(evidence, allowed.required),
                attempt,
                start + (1 - start) * 0.3,
                start + (1 - start) * 0.5,
            )
            before, gap = gap, self._disappointment()
            if gap <= tolerance or samples.full or gap > 0.85 * before:
                break
            rounds = math.ceil(len(samples.rounds) * np.clip(1.5 * (gap / tolerance) ** 1.5, 2, 6))
        if samples.full and (gap > tolerance or len(samples.rounds) < rounds):
            self.notes.append(
                f"The memory budget stopped the sampling early, at {samples.count:,} samples, so the front may be "
                "further from the best, and the bounds looser, than the tolerance asks. Raise --memory-budget."
            )
        if gap > tolerance:
            self.notes.append(
                f"The front scored {gap:.1%} less afresh than on the samples that chose it: past the tolerance."
            )
        return cover, lambda bases, value: estimate(bases, value, True)

    def _search(self, terrain: Terrain, alone: np.ndarray, attempt: int, start: float, end: float) -> None:
        """Climb, from the last front if there is one, and score the new one. `alone` is `[candidates]`."""
        inner = within_pool(self.allowed, terrain.pool)
        place = {node: at for at, node in enumerate(terrain.pool.tolist())}
        self._alone = np.zeros(len(terrain.pool))
        self._alone[inner.candidates] = alone[
            np.searchsorted(self.allowed.candidates, terrain.pool[inner.candidates])
        ]
        starts = [np.array([place[node] for node in seeds.tolist()]) for seeds in self.sets] or self._starts(
            terrain, inner
        )
        climb = Climb(terrain, inner, starts, int(derive(self.key, 1 + attempt)[0]))
        self.climb = climb
        # Many nodes to choose from take more rounds, which the closed form on a sparse network can afford. On
        # samples, the last small gains would be noise.
        extra = 0 if self.samples else round(24 * min(len(terrain.pool) / 2000, 1) * min(6e4 / self.size, 1))
        least = 12 if attempt else 18 + inner.most // 10 + extra
        climb.run(
            least,
            5 * least,
            self.tolerance / (12 if self.samples else 30),
            lambda part: self.tell(start + (end - start) * part),
        )
        self.evaluations += climb.evaluations
        self.sets, self.scores = (sets := climb.front()), None
        self.scores, self.fresh = self.judge.score_tightly(sets, derive(self.key, 100 + attempt))
        if self.samples and self.samples.sampler.alike:
            # A few fresh cascades may never show a set missing the giant. Such luck must not unseat the widest.
            seemed, spread = climb.archive.points[climb.archive.valid][:, 0], self.scores.spread.cpu()
            kept = ((spread < spread[0]) | (seemed >= (1 - self.tolerance / 10) * seemed[0])).nonzero()[:, 0]
            self.sets, self.scores = [sets[at] for at in kept], self.scores[kept.tolist()]

    def _starts(self, terrain: Terrain, inner: Allowed) -> list[np.ndarray]:
        """From the wide end to the fair: the strongest nodes; then, shared among the cells, ever weaker ones."""
        network, alone = self.judge.problem.network, self._alone[inner.candidates]
        cells, random = network.cells[terrain.pool[inner.candidates]], np.random.default_rng(int(self.key[0]))
        starts = [inner.best(alone)]
        for weakening in (0, 0.1, 0.3, 1) if inner.is_simple else (0, 0.3):
            level = np.quantile(alone, 1 - weakening * random.random()) if len(alone) else 0
            merit = -np.abs(alone - level) if weakening else alone
            starts.append(inner.best(network.partition.cell_sizes[cells] / (standing(merit, cells) + 0.5)))
        return starts

    def _disappointment(self) -> float:
        """By what part the front's hypervolume is lower afresh than it seemed, beyond the noise of that score."""
        assert self.climb is not None and self.scores is not None
        points, errors = self.scores.points.cpu(), (self.scores.spread_error, self.scores.fairness_error)
        if errors[0] is not None and errors[1] is not None:
            points = points + 2 * torch.stack([errors[0], errors[1]], -1).cpu()
        seemed = self.climb.history[-1]
        return 1 - float(hypervolume(points)) / seemed if seemed else 0.0

    def _smaller_plans(self, terrain: Terrain) -> list[Step]:
        asked, whole, steps = self.judge.problem.constraints, within_pool(self.allowed, terrain.pool), []
        if asked.budget is None:
            sizes = {-(-whole.most * step // _CURVE_STEPS) for step in range(1, _CURVE_STEPS)} - {whole.most}
            limits: list[tuple[Any, Any]] = [(k, None) for k in sorted(sizes) if k >= len(whole.required)]
        else:
            limits = [
                (asked.k, round(asked.budget * step / _CURVE_STEPS, 10)) for step in range(1, _CURVE_STEPS)
            ]
        for k, budget in limits:
            inner = whole.within(k or whole.most, np.inf if budget is None else budget)
            if inner.cheapest is None:
                continue
            climb = Climb(terrain, inner, self._starts(terrain, inner), int(derive(self.key, 200)[0]))
            climb.run(9, 30, self.tolerance / 5, lambda _: None)
            ends = [climb.front()[at] for at in (0, -1)]
            _, front = self.judge.front(ends, self.judge.score(ends, derive(self.key, 201), self.fresh))
            steps.append(Step(k, budget, front[0], front[-1]))
        return steps

    def salvage(self) -> None:
        """After an interrupt: what the climb has, or else the nodes of highest degree, on a few cascades."""
        self.notes.append("The plan was interrupted. This is the best front found by then.")
        if self.climb and self.climb.history and (self.scores is None or not self.sets):
            self.sets = self.climb.front()
        elif not self.sets:
            degrees = self.judge.problem.network.arcs.degrees()[self.allowed.candidates]
            self.sets = [self.allowed.in_order(self.allowed.candidates[highest(degrees, len(degrees))])]
        if self.scores is None:
            self.scores, self.fresh = replace(self.judge, tolerance=0.5).score_tightly(
                self.sets, derive(self.key, 300)
            )

    def run(self, number: int) -> Run:
        assert self.scores is not None
        rows, front = self.judge.front(self.sets, self.scores)
        points, reach = self.scores.points.cpu().numpy(), self.scores.reach.cpu().numpy()
        if self.climb and self.climb.history:
            held = self.climb.archive.valid[0].numpy()
            points = self.climb.archive.points[0].numpy()[held]
            reach = self.climb.tallies[held, : reach.shape[1]]
        seemed = float(hypervolume(torch.from_numpy(points)))
        return Run(
            number=number,
            front=front,
            hypervolume=float(hypervolume(self.scores.points[rows])),
            search_hypervolume=seemed,
            evaluations=self.evaluations,
            search_points=tuple(map(tuple, points.tolist())),
            history=((self.evaluations, seemed),),
            search_reach=tuple(map(tuple, reach.tolist())),
            planned=True,
            **self.found,
        )


def _remembering(evidence: Evidence) -> Evidence:
    """The plain gains at one base are asked for more than once."""
    known: dict[bytes, tuple[float, np.ndarray]] = {}

    def recall(bases: list[np.ndarray], value: np.ndarray | None) -> list[tuple[float, np.ndarray]]:
        if value is not None:
            return evidence(bases, value)
        if new := {base.tobytes(): base for base in bases if base.tobytes() not in known}:
            known.update(zip(new, evidence(list(new.values()), None), strict=True))
        return [known[base.tobytes()] for base in bases]

    return recall


def _correct(cover: Cover, inner: Allowed) -> None:
    """Where good seeds hardly overlap, most of the noise is in each one's own reach, which the closed form knows."""
    alone = cover.alone()
    seeds = inner.best(alone.sum(0)[inner.candidates])[None]
    if cover.survey(seeds, seeds[:, :0], seeds[:, :0])[0].sum() > 0.6 * alone[:, seeds].sum():
        places = highest(alone.sum(0), 2 * inner.most)
        cover.correct(places, ClosedForm(cover.scorer, cover.pool).score(places[:, None]))
