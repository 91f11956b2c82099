"""Estimates p from how many people a campaign reached, by inverting a Monte Carlo test.

Reach rises with p, so the interval is the values of p under which the observed count lies in the middle 90%.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from gpufair.campaigns.fitting.answer import CONFIDENCE, Fit
from gpufair.campaigns.fitting.hearing import NOBODY_TO_TELL, Hearing
from gpufair.errors import InputError, counted, whole_number
from gpufair.planning.survey_range import NINE_IN_TEN

# p is sought upwards from here, by this factor, since small cascades are cheap to simulate.
_LEAST_P = 1e-9
_STRIDE = 4
_PRECISION = 1.003  # The bisection stops once its ends are within this factor.


def fit_reach(hearing: Hearing, reached: float | np.ndarray) -> Fit:
    """Estimate p from the count or the nodes that were `reached`."""
    told = hearing.told
    attendance = hearing.problem.people.attendance
    most_p = hearing.most_p
    within_reach = hearing.within_reach()
    if within_reach.sum() == len(told):
        raise InputError(NOBODY_TO_TELL)
    observed, beyond_seeds, notes = _observed_count(told, reached, within_reach, attendance in (None, 1))

    @cache
    def tail(p: float) -> float:
        """The chance of a greater count than the observed one, with half of the chance of an equal one."""
        of_seeds, of_others = hearing.reach(p).T
        counts = of_others if beyond_seeds else of_seeds + of_others
        return (counts > observed).mean() + (counts == observed).mean() / 2

    low, p, high = (
        _crossing(tail, level, most_p) for level in ((1 - CONFIDENCE) / 2, 0.5, (1 + CONFIDENCE) / 2)
    )
    if not high and attendance is None:
        raise InputError(
            f"Even at p = 0 this model reaches more than the {observed:,} who were, so it does not fit."
        )
    if not high:
        raise InputError(
            f"With an attendance of {attendance:g}, about {hearing.attending.mean():,.0f} of the "
            f"seeds would have had the message even if nobody passed it on, but the count is only {observed:,}. "
            "Lower --attendance, or check that the count includes the seeds."
        )
    if not low:
        notes.append(
            "Nobody beyond the seeds is known to have been reached, so the interval is open below: p may "
            "be as small as 0."
        )
    if low == most_p:
        notes.append(
            f"More were reached than this model would reach even at its greatest p, {low:.3g}. It does not fit the "
            "campaign: the message may have gone by other ways, or more seeds may have taken part."
        )
    elif high == most_p:
        notes.append(
            f"About as many were reached as at the greatest p, so the interval is open above: "
            f"p may be as large as {high:.3g}."
        )
    network = hearing.problem.network
    survey = network.survey
    if survey and network.is_partial:
        # The guessed networks share the sampling error of the respondents' mean degree, and p moves against that.
        degrees = np.fmax(network.arcs.degrees(), 0 if survey.contacts is None else survey.contacts)[
            survey.asked
        ]
        factor = math.exp(NINE_IN_TEN * degrees.std() / math.sqrt(degrees.mean() * degrees.sum() or 1))
        low /= factor
        high = min(high * factor, most_p)
    return Fit(p, low, high, notes=tuple(notes), most_p=most_p)


def _observed_count(
    told: np.ndarray, reached: float | np.ndarray, within_reach: np.ndarray, all_attend: bool
) -> tuple[int, bool, list[str]]:
    """Reduce the observation to one count that the model could have produced.

    Returns:
        The count; whether it leaves out the seeds; and notes on any people who were set aside as out of reach.
    """
    cure = "If the message went further than --hops allows, raise that."
    if not isinstance(reached, np.ndarray):
        count = whole_number("reached", reached, 0)
        most = int(within_reach.sum())
        if count > len(within_reach):
            raise InputError(
                f"{count:,} cannot have been reached: the network has {len(within_reach):,} nodes."
            )
        if all_attend and 0 < count < len(told):
            raise InputError(
                f"The count of those reached, {count:,}, must include the {counted(len(told), 'seed')}. "
                "If some seeds did not take part, give --attendance."
            )
        note = f"No p could reach more than {most:,}, so the other {count - most:,} were left out. {cure}"
        return min(count, most), count == 0, [note] if count > most else []
    heard = reached[within_reach[reached]]
    strays = len(reached) - len(heard)
    note = f"Left out {strays:,} of those reached, whom no p could reach from these seeds. {cure}"
    # A list may name all the seeds, those who attended, or none. Leaving them out makes the three alike.
    return len(np.setdiff1d(heard, told)), True, [note] if strays else []


def _crossing(tail: Callable[[float], float], level: float, most: float) -> float:
    """Bisect for the p at which the rising `tail` passes `level`: 0 if it starts above, `most` if it never does."""
    if tail(0) >= level:
        return 0.0
    low = high = _LEAST_P
    while tail(high) <= level:
        if high == most:
            return most
        low = high
        high = min(high * _STRIDE, most)
    while high > low * _PRECISION:
        middle = math.sqrt(low * high)
        if tail(middle) <= level:
            low = middle
        else:
            high = middle
    return math.sqrt(low * high)
