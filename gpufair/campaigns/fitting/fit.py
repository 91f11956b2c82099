"""`gpufair.fit` estimates p from a past campaign, and checks the model against what happened."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import torch

from gpufair.campaigns.fitting.answer import Fit
from gpufair.campaigns.fitting.checking import can_check, cross_validate, verdict
from gpufair.campaigns.fitting.counting import fit_reach
from gpufair.campaigns.fitting.hearing import NOBODY_TO_TELL, Hearing
from gpufair.campaigns.fitting.outcomes import Outcomes, PersonNumbers
from gpufair.campaigns.fitting.taking_up import fit_take_up
from gpufair.diffusion.kernels.devices import Hardware
from gpufair.diffusion.models.base import Model
from gpufair.diffusion.models.options import COMPARABLE, OPTIONS_BY_MODEL
from gpufair.errors import InputError, warn
from gpufair.network.network import Network
from gpufair.network.partition import Partition
from gpufair.planning.survey_range import forecast_doubt
from gpufair.problem.problem import Problem
from gpufair.problem.sampling import Sampling

_NEAR = 1.5  # Leaving out one community moves the p that matches a count by less than this factor.


class Observations(NamedTuple):
    """What is known of a past campaign. `fit` explains the fields."""

    seeds: Iterable[Hashable]
    reached: Iterable[Hashable] | int | None
    took_up: Iterable[Hashable] | None
    tested: Iterable[Hashable] | None


def fit(
    network: Network,
    seeds: Iterable[Hashable],
    reached: Iterable[Hashable] | int | None = None,
    *,
    took_up: Iterable[Hashable] | Mapping[Any, object] | None = None,
    tested: Iterable[Hashable] | None = None,
    hops: int | Sequence[int | None] | None = 2,
    model: str | Model | Sequence[str | Model] = "ic",
    threshold: int | str | Sequence[int | str] | None = None,
    threshold_column: str | Mapping[Any, int | str] | None = None,
    attendance: float | Sequence[float] | None = None,
    seed: int = 0,
    device: str | torch.device = "auto",
    backend: str = "auto",
    memory_budget: int | None = None,
) -> Fit:
    """Estimate p from a past campaign, with a 90% interval. `plan` explains the other arguments.

    Given people, it checks itself on communities that it leaves out. Then `hops`, `model`, `threshold` and
    `attendance` may be lists, and the fit that checks best is returned.

    Args:
        seeds: the labels of all who were told first, in however many separate places.
        reached: the labels of those who had the message in the end; or how many did, the seeds included.
        took_up: in place of `reached`, the labels of those who acted on it; or each person's yes, no or blank.
        tested: whose outcome counts. By default, that of all but the seeds.
    """
    fitted = fit_campaign(
        network,
        Observations(seeds, reached, took_up, tested),
        seed,
        Hardware(device, backend, memory_budget),
        model=model,
        threshold=threshold,
        threshold_column=threshold_column,
        hops=hops,
        attendance=attendance,
    )
    if fitted.check and fitted.is_refuted:
        warn(verdict(fitted.check))
    for note in fitted.notes:
        warn(note)
    return fitted


def fit_campaign(
    network: Network, observed: Observations, seed: int, hardware: Hardware, **models: object
) -> Fit:
    """Fit each model, and return the best. `models` are the models' options. The `COMPARABLE` ones may be lists."""
    seed = Sampling(seed).seed
    problems = [(one, Problem.of(network, models | one | {"k": 1})) for one in _variants(models)]
    for _, problem in problems:
        problem.check_searchable()
    if network.probabilities is not None:
        raise InputError("fit estimates one p for all ties. Load the network without --p-column.")
    campaign = _Campaign(problems[0][1], observed)
    if problems[1:] and campaign.outcomes is None:
        raise InputError(
            "To compare models, fit needs a list of 20 people or more, with some of each outcome."
        )
    fits = [
        replace(_hedged(campaign.fitted(problem, seed, hardware), problem), settings=settings)
        for settings, problem in problems
    ]
    fits.sort(key=lambda one: -one.check.gain if one.check else 0)
    best, *others = fits
    return replace(
        best,
        untied=campaign.untied,
        by_group=campaign.by_group,
        notes=(*campaign.notes, *best.notes),
        compared=tuple(fits) if others else (),
    )


def _hedged(found: Fit, problem: Problem) -> Fit:
    """The fit as it is, if its intervals have been shown to hold on such a survey; else with a doubt in their place."""
    if room := problem.network.cut_at:
        doubt = (
            f"The form had room for only {room} names, so p is not known, and may be far below the estimate. "
            "To find out, ask each respondent how many people they talk to in all. Then give --contacts-column, "
            "with --asked."
        )
    elif forecast_doubt(problem) or (
        problem.network.is_partial and not problem.diffusion.is_independent_cascade
    ):
        doubt = (
            "Some ties are guessed, so with this model and these answers p is not known. To find out, ask everyone "
            "for all their contacts."
        )
    else:
        return found
    any_chance = found.take_up_interval and (0.0, 1.0)
    return replace(
        found,
        low=0.0,
        high=found.most_p,
        take_up_interval=any_chance,
        background_interval=any_chance,
        notes=(doubt,),
        doubt=doubt,
    )


def _by_group(network: Network, people: np.ndarray, yes: np.ndarray) -> dict[str, dict[str, int]] | None:
    """How many of the `people` each group has, and how many of those are in `yes`. None if no groups were given."""
    groups = network.grouping
    if not len(people) or not isinstance(groups, Partition):
        return None
    people = people[people < network.num_nodes]
    sizes = groups.count(people).tolist()
    yeses = groups.count(np.intersect1d(people, yes)).tolist()
    return {
        label: {"people": size, "yes": said}
        for label, size, said in zip(groups.labels, sizes, yeses, strict=True)
    }


def _variants(keywords: dict[str, object]) -> list[dict[str, object]]:
    """Each combination of one value from every list. Among several models, a setting goes only with its own."""
    given = []
    for name in COMPARABLE:
        value = keywords[name]
        given.append(value if isinstance(value, list | tuple) else [value])
        if not given[-1]:
            raise InputError(f"{name} is an empty list.")
    variants = []
    for values in product(*given):
        one = dict(zip(COMPARABLE, values, strict=True))
        for model, options in OPTIONS_BY_MODEL.items():
            if model in given[0] and one["model"] != model:
                one |= {option.name: None for option in options}
        if one not in variants:
            variants.append(one)
    return variants


class _Campaign:
    """A past campaign, read into node numbers, to which several models can be fitted.

    Attributes:
        told: the seeds that are in the network; `lone_seeds` are the others.
        reached: the count or the nodes that had the message, or None if it is known only who took it up.
        outcomes: each person's outcome, or None if too few are known to cross-validate.
        untied: how many of the listed people are not in the network.
    """

    def __init__(self, problem: Problem, observed: Observations) -> None:
        network = problem.network
        told, reached, took_up, tested = observed
        if (reached is None) == (took_up is None):
            raise InputError(
                "Give --reached, for those who heard, or --took-up, for those who acted; but not both."
            )
        if tested is not None and took_up is None:
            raise InputError("--tested goes with --took-up.")
        numbering = PersonNumbers(network)
        nodes = network.num_nodes
        seeds = numbering.numbers("seeds", told)
        if not len(seeds):
            raise InputError("seeds must name one node or more.")
        self.told = seeds[seeds < nodes]
        self.lone_seeds = seeds[seeds >= nodes]
        self.reached: Any = reached
        yes = people = np.zeros(0, np.int64)
        if took_up is not None:
            yes, known = numbering.answers(took_up)
            # In a list of yeses, a stranger to the network shows up only by saying yes, and so must not count.
            people = np.setdiff1d(np.arange(nodes) if known is None else known, seeds)
            if tested is not None:
                people = numbering.numbers("tested", tested)
                people = people if known is None else np.intersect1d(people, known)
        elif not isinstance(reached, Real):
            yes = numbering.numbers("reached", reached)
            people = np.setdiff1d(np.arange(nodes), seeds)
            self.reached = yes[yes < nodes]
        elif len(self.lone_seeds) and reached:
            self.reached = reached - round(len(self.lone_seeds) * (problem.people.attendance or 1))
        self.untied = numbering.untied()
        self.by_group = _by_group(network, people, yes)
        self.notes = numbering.near_matches()
        if not len(self.told):
            raise InputError(" ".join([NOBODY_TO_TELL, *self.notes]))
        is_yes = np.isin(people, yes)
        self.outcomes = Outcomes.of(network, people, yes) if can_check(is_yes) else None
        if took_up is not None:
            if self.outcomes is None:
                said = is_yes.sum()
                raise InputError(
                    f"Among those whose outcome counts, {said:,} took it up and {len(people) - said:,} did not. The "
                    "fit needs 20 people or more, with two or more of each. A blank outcome is not a no."
                )
            if not self.outcomes.are_communities:
                self.notes.append(
                    "The network has too few communities to resample, so people were resampled in their place. The "
                    "intervals may be too narrow."
                )

    def fitted(self, problem: Problem, seed: int, hardware: Hardware) -> Fit:
        """Fit the model of `problem`, and cross-validate it if the outcomes allow."""
        outcomes = self.outcomes
        hearing = Hearing(problem, self.told, seed, hardware)
        if self.reached is None and outcomes:
            grid, by_node = hearing.over(hearing.least_p, hearing.most_p)
            chances = outcomes.of_people(by_node)
            chances[:, np.isin(outcomes.people, self.lone_seeds)] = problem.people.attendance or 1
            return fit_take_up(problem.network, outcomes, grid, chances, seed)
        found = fit_reach(hearing, self.reached)
        if not outcomes:
            return found
        p = found.p or hearing.least_p
        chances = outcomes.of_people(hearing.over(p / _NEAR, min(p * _NEAR, found.most_p))[1])
        # Each block is forecast at the p that best matches the other blocks' count of reachable yeses.
        misses = chances - outcomes.yes * (chances[-1] > 0)
        by_block = np.array([np.bincount(outcomes.blocks, one) for one in misses])
        at = abs(by_block @ outcomes.folds).argmin(0)[outcomes.blocks]
        forecasts = chances[at, np.arange(len(at))]
        ranking = chances[abs(by_block.sum(1)).argmin()]
        return replace(found, check=cross_validate(problem.network, outcomes, forecasts, ranking))
