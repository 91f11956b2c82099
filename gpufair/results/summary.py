"""Writes the summary of a seed set: its facts in a few sentences that need no glossary.

Both the terminal's output and the page open with it. `campaigns/explaining/briefing.py` works out the facts.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from gpufair.campaigns.explaining import facts
from gpufair.campaigns.explaining.briefing import Briefing
from gpufair.campaigns.explaining.facts import Fact
from gpufair.campaigns.explaining.substitutes import PROMISE
from gpufair.diffusion.models.registry import assumption
from gpufair.errors import counted
from gpufair.network.labels import named
from gpufair.network.names import Names
from gpufair.network.network import Network
from gpufair.problem.baselines import SIMPLE_RULES
from gpufair.problem.runs import Point
from gpufair.results.left_out_writer import LeftOutWriter, in_plain_words
from gpufair.results.writing.digits import about, percent

_SWAPS_SHOWN = 5  # More would not read as a sentence.
_IDS = Names()  # Shows people by their ids alone.
# The kinds of fact in each paragraph, in order.
_CAUTIONS = (
    facts.FairnessNotMet,
    facts.BreaksRules,
    facts.NoneIsFair,
    facts.HardlyMatters,
    facts.BarelySpreads,
)
_FINDINGS = (
    (facts.Reach, facts.RandomTeam, facts.BestRule, facts.WiderTeam),
    (facts.Surveyed,),
    (facts.LeastGroup, facts.AllGroupsReached, facts.SetsFairness),
)
_LEFT_OUT = (facts.MayGetNobody, facts.AlmostNoChance, facts.Unreachable)
_OTHER_P = (facts.AcrossRange, facts.HalfAndTwice)
_CHANCES = {
    "weighted-cascade": "1 over the number of the hearer's contacts (p = weighted-cascade)",
    "column": "the p in the file",
}
_FAIRNESS = {
    "equity": "each group gets its due share of those reached",
    "maximin": "the group that gets least gets as much as it can",
    "welfare": "groups that get little count for more",
}
_FAIRNESS_PER_PERSON = {
    "maximin": "the person who is least likely to be reached has as good a chance as can be",
    "welfare": "people who have little chance count for more",
}


class Paragraph(NamedTuple):
    """A paragraph of the summary. A caution is shown as a warning, and a page folds away what is method."""

    text: str
    is_caution: bool = False
    is_method: bool = False


def summary(
    briefing: Briefing, settings: Mapping[str, object], with_flags: bool = True, with_ranges: bool = False
) -> list[Paragraph]:
    """The paragraphs about the briefing's seed set.

    Args:
        with_flags: whether to advise on the command's options. A page does not, since its readers type no commands.
            It also has plainer words, and names nobody but the team and its stand-ins.
        with_ranges: whether to give each group's range in one campaign, where no table does.
    """
    # A target fixes the fairness, so a cure that changes it could not be followed.
    writer = LeftOutWriter(
        briefing.sampler.scorer.network, briefing.names, with_flags, "target" not in settings
    )

    def paragraph_on(kinds: tuple[type[Fact], ...]) -> str:
        return " ".join(
            writer.fact(fact)
            if isinstance(fact, _LEFT_OUT)
            else sentences(fact, "audience_column" in settings, briefing.names, with_flags)
            for kind in kinds
            for fact in briefing.claims
            if isinstance(fact, kind)
        )

    terms = f"{_assumptions(settings, briefing.sampler.scorer.network)} {_rules(settings, briefing.team)}"
    if briefing.run and briefing.sampler.problem.metric.is_detailed:
        terms = f"{terms.strip()} There is no proof of how near this kind of fairness is to the best."
    is_fragile = bool(briefing.half_and_twice and briefing.half_and_twice.fragile)
    paragraphs = [
        Paragraph(f"{briefing.doubt} {paragraph_on(_CAUTIONS)}".strip(), True),
        *(Paragraph(paragraph_on(kinds)) for kinds in _FINDINGS),
        Paragraph(
            writer.ranges(briefing.in_one_campaign) if with_ranges and briefing.in_one_campaign else ""
        ),
        Paragraph(paragraph_on(_LEFT_OUT)),
        Paragraph(paragraph_on((facts.RandomSize,)), is_method=True),
        Paragraph(paragraph_on((facts.StandIns,)), is_method=True),
        Paragraph(terms.strip(), is_method=True),
        Paragraph(paragraph_on(_OTHER_P), is_fragile, not is_fragile),
    ]
    return [paragraph for paragraph in paragraphs if paragraph.text]


def sentences(fact: Fact, by_audience: bool = False, names: Names = _IDS, with_flags: bool = True) -> str:
    """One fact in words. With `by_audience`, amounts are audience weights and not numbers of people."""

    def part_of(amount: facts.Amount, whole: float) -> str:
        among = f"an audience worth {about(whole)}" if by_audience else f"{about(whole)} people"
        return f"about {about(*amount)} of {among} ({percent(amount.value / whole)})"

    shown = str if with_flags else in_plain_words
    match fact:
        case facts.BreaksRules(clauses):
            return f"This team breaks the rules: {'; '.join(map(shown, clauses))}. Plan again for one that keeps them."
        case facts.FairnessNotMet(asked, most):
            return (
                f"A fairness of {asked:g} cannot be met by any team that was found: the fairest has "
                f"{math.floor(1e4 * most) / 1e4:g}."
            )
        case facts.NoneIsFair():
            advice = " --fairness welfare with an --alpha below 1 tells such teams apart." * with_flags
            return (
                "Every team that was found has fairness 0, so this is just the widest. Under each, some get nothing, "
                f"or too little to be measured.{advice}"
            )
        case facts.HardlyMatters(reaches_everyone):
            how = "reaches nearly everyone" if reaches_everyone else "does nearly as well as the best"
            return f"The choice hardly matters: under these assumptions, a random team {how}."
        case facts.BarelySpreads(True):
            return (
                "Nothing spreads: under these assumptions, this team was found to reach nobody beyond itself."
            )
        case facts.BarelySpreads():
            return "The message hardly spreads: under these assumptions, this team reaches nearly no one beyond itself."
        case facts.Reach(amount, whole, already, ranged, doubted):
            mean = (
                ", as a weighted mean over the range of p"
                if with_flags
                else ", on average over the assumed chances of passing it on"
            )
            before = f" and the {already:,} already reached" if already else ""
            claim = (
                "On the ties that were named or guessed, this team would" if doubted else "This team should"
            )
            return f"{claim} reach {part_of(amount, whole)}{mean * ranged}, counting itself{before}."
        case facts.Surveyed(asked, people, low, high):
            error = (high - low) / 20
            why = (
                f"Only {asked:,} of the {people:,} people were asked"
                if asked < people
                else "Lists were cut short"
            )
            return (
                f"{why}, so the ties that were not named are guessed. Nine "
                f"times in ten, the team's reach on the true network is between {about(low, error)} and "
                f"{about(high, error)}. Any proof is about the guessed networks, and not the true one."
            )
        case facts.RandomTeam(amount, 0):
            return f"A random team would reach {about(*amount)}."
        case facts.RandomTeam(amount, required):
            return (
                f"Every team that is compared here holds the {counted(required, 'member')} who must stay. "
                f"With any others picked at random, it would reach {about(*amount)}."
            )
        case facts.BestRule(name, amount, same_team, less_fair):
            outcome = f"would reach {about(*amount)}{', but less fairly' if less_fair else ''}"
            outcome = "picks this same team" if same_team else outcome
            return f"The best simple rule, {SIMPLE_RULES[name]} ({name}), {outcome}."
        case facts.WiderTeam(amount, fairness, own_fairness):
            how = (
                "Give --min-fairness X for the widest team that is at least that fair."
                if with_flags
                else "That one is among the other teams, at the foot of this page."
            )
            return (
                f"This team gives up much reach to be fair: the widest that was found would reach {about(*amount)}, "
                f"with fairness {fairness:.3g} in place of {own_fairness:.3g}. {how}"
            )
        case facts.RandomSize(1):
            return "One person picked at random would reach as many."
        case facts.RandomSize(people):
            return (
                f"It would take about {about(people, people / 100)} people picked at random to reach as many."
            )
        case facts.SetsFairness(attribute, others):
            return f"It is {attribute} that sets the fairness, since the team does better by {named(others)}."
        case facts.LeastGroup(title, amount, size, hub):
            title = shown(title) if hub is None else f"group {title}"
            if hub is not None and with_flags:  # A page names nobody but the team and its stand-ins.
                title = f"the one around {names(hub)} ({title})"
            return f"The group that gets least is {title}, with {part_of(amount, size)}."
        case facts.AllGroupsReached():
            return "Every group is reached nearly in full."
        case facts.StandIns():
            return _stand_in_sentences(fact, names)
        case facts.AcrossRange(values, reach):
            return (
                f"From p = {values[0]:g} to {values[-1]:g}, its reach goes from about {about(*reach[0].amount)} to "
                f"{about(*reach[-1].amount)}. At each p that was tried, that is about "
                f"{percent(min(one.share for one in reach))} or more of the most that any team was found to reach."
            )
        case facts.HalfAndTwice():
            return _other_p_sentences(fact, with_flags)
    raise NotImplementedError(type(fact).__name__)


def _stand_in_sentences(fact: facts.StandIns, names: Names) -> str:
    others = named(list(map(names, fact.others)))
    if not fact.replaceable:
        return f"No stand-in who does about as well was found for {others}."
    have = "has a stand-in" if fact.replaceable == 1 else "have stand-ins"
    swaps = [f"{names(other)} for {names(member)}" for other, member in fact.swaps[:_SWAPS_SHOWN]]
    text = f"{counted(fact.replaceable, 'member')} {have}, such as {named(swaps)}."
    if fact.others:
        text += f" None was found for {others}."
    return f"{text} {PROMISE}"


def _other_p_sentences(fact: facts.HalfAndTwice, with_flags: bool) -> str:
    twice = "at twice, or as near as the model allows" if fact.capped else "at twice"
    p = "that p" if with_flags else "the assumed chance of passing the message on,"
    text = (
        f"At half {p} it would reach about {about(*fact.half.amount)}, and {twice}, {about(*fact.twice.amount)}. "
        f"That is {percent(fact.half.share)} and {percent(fact.twice.share)} of the most that any team was found "
        "to reach there."
    )
    if fact.fragile:
        text += f" So this team depends on {'p' if with_flags else 'that chance'} being right."
    if fact.advised and with_flags:
        text += " Unless you are sure of p, plan for a range: -p {:g}..{:g}.".format(*fact.advised)
    return text


def _assumptions(settings: Mapping[str, Any], network: Network) -> str:
    """Two sentences: how the message is assumed to spread, and what counts as fair."""
    p = settings["p"]
    hops = settings["hops"]
    if isinstance(p, str):
        chance = _CHANCES.get(p, f"p = {p}")
    else:
        chance = f"p between {p[0]:g} and {p[1]:g}" if isinstance(p, list) else f"p = {p:g}"
    if network.contacts is None:
        text = f"This assumes that {assumption(settings)} {chance}"
    else:
        text = f"This assumes that each meeting {network.contacts.window()} passes the message on with chance {chance}"
    text += f", for at most {counted(hops, 'hop')} from the team" if hops else ", with no limit on the hops"
    if "attendance" in settings:
        text += f"; and that each member takes part with chance {settings['attendance']:g}"
    elif "attendance_column" in settings:
        text += "; and that members may stay away, each with their own chance"
    fairness = settings["fairness"]
    each = ", judged in each campaign and then averaged" * ("per_campaign" in settings)
    if settings.get("own_fairness"):
        return f"{text}. Fairness is by your function {fairness}{each}."
    meaning = (_FAIRNESS_PER_PERSON if "per_person" in settings else _FAIRNESS)[fairness]
    return f"{text}. Fair means that {meaning} ({fairness}){each}."


def _rules(settings: Mapping[str, Any], point: Point) -> str:
    """One sentence on the constraints, with what the point costs if it is within budget. Empty if there are none."""
    clauses = []
    if "budget" in settings:
        fits = point.cost is not None and point.cost <= settings["budget"]
        spent = f", of which it costs {point.cost:,.10g}" if fits else ""
        clauses.append(f"a budget of {settings['budget']:,.10g}{spent}")
    if "target" in settings:
        what = "a chance for each person" if "per_person" in settings else "a share for the worst served"
        mean = ", as a weighted mean over the range of p" * isinstance(settings["p"], list)
        clauses.append(f"{what} of at least {settings['target']:g}{mean}")
    for attribute, number in settings.get("at_least_each", {}).items():
        clauses.append(f"at least {number} from each {attribute or 'group'}")
    for name in ("at_least", "at_most"):
        clauses += [
            f"{name.replace('_', ' ')} {n} from {group}" for group, n in settings.get(name, {}).items()
        ]
    lists = {
        "eligible": "eligible",
        "include": "always included",
        "confirmed": "confirmed",
        "exclude": "excluded",
    }
    clauses += [f"{len(settings[name]):,} {word}" for name, word in lists.items() if settings.get(name)]
    if "ignore_group" in settings:
        clauses.append(f"{', '.join(settings['ignore_group'])} neither chosen nor counted")
    return f"Rules: {'; '.join(clauses)}." if clauses else ""
