"""A team in a few sentences that need no glossary. The terminal and the page both open with them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gpufair.errors import counted
from gpufair.explaining.briefing import Briefing
from gpufair.network.labels import label_text
from gpufair.problem.result import Point
from gpufair.problem.yardsticks import SIMPLE_RULES
from gpufair.report.digits import about, about_part, percent
from gpufair.report.front.terms import assumptions, rules

_NEARLY_ALL = 0.95
_AS_GOOD = 0.98  # A random team with this part of both scores leaves little to choose.
_BARELY_SPREADS = 0.25  # People told, for each seed.
_NAMES_SHOWN = 5
_MOST_WEIGHED = (
    2000  # To weigh each member against each outsider takes memory that grows with the square of this.
)


def summary(
    briefing: Briefing, comparisons: Mapping[str, Point], settings: Mapping[str, Any]
) -> list[tuple[str, bool]]:
    """Short paragraphs, each with whether it is a caution."""
    words = _Words(briefing, comparisons, settings)
    cautions = words.hardly_matters()
    plain = [
        f"{words.reach()} {'' if cautions else words.random_size()}",
        words.least_group(),
        "" if cautions else words.names(),
        f"{assumptions(settings, briefing.judge.problem.network)} {rules(settings, briefing.team)}",
    ]
    paragraphs = [
        (cautions, True),
        *((text, False) for text in plain),
        (other_p(briefing, settings), briefing.is_fragile),
    ]
    return [(text.strip(), caution) for text, caution in paragraphs if text.strip()]


def named(labels: Sequence[object], most: int = _NAMES_SHOWN) -> str:
    texts = list(map(label_text, labels[: most + (len(labels) == most + 1)]))
    texts += [f"{len(labels) - len(texts):,} more"] * (len(labels) > len(texts))
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def other_p(briefing: Briefing, settings: Mapping[str, Any]) -> str:
    """How the team does over a range of p, or at half and twice the one p that it was planned for."""
    whole, by_p = briefing.judge.tallies.whole, briefing.team.by_p
    if by_p:
        ends = [
            about(one.spread * whole, one.spread * whole * briefing.judge.effort.tolerance) for one in by_p
        ]
        return (
            f"From p = {by_p[0].p:g} to {by_p[-1].p:g}, its reach goes from about {ends[0]} to {ends[-1]}. At each p "
            f"that is at least {percent(min(one.share_of_best for one in by_p))} of what the best team there reaches."
        )
    if not briefing.other_p:
        return ""
    half, twice = (
        f"{about_part(one.spread, one.error, whole)} ({percent(one.share_of_best)} of the best team's)"
        for one in briefing.other_p
    )
    text = f"At half that p it would reach about {half}, and at twice, {twice}."
    if not briefing.is_fragile:
        return text
    p = settings["p"]
    cure = (
        ""
        if isinstance(p, str)
        else f" Unless you are sure of p, plan for a range: -p {p / 2:g}..{min(2 * p, 1):g}."
    )
    return f"{text} So this team depends on p being right.{cure}"


@dataclass(frozen=True)
class _Words:
    briefing: Briefing
    comparisons: Mapping[str, Point]
    settings: Mapping[str, Any]

    @property
    def _whole(self) -> float:
        return self.briefing.judge.tallies.whole

    @property
    def _person(self) -> float:
        """What one is worth."""
        return self._whole / self.briefing.judge.problem.network.num_nodes

    def _of(self, part: str, whole: float) -> str:
        if "audience_column" in self.settings:
            return f"{part} of an audience worth {about(whole)}"
        return f"{part} of {about(whole)} people"

    def _reached(self, point: Point) -> str:
        return about_part(point.spread, point.spread_error, self._whole)

    def hardly_matters(self) -> str:
        team, random = self.briefing.team, self.comparisons.get("random")
        if random is None:
            return ""
        if random.spread >= _NEARLY_ALL:
            return (
                "The choice hardly matters: under these assumptions, almost any team reaches nearly everyone."
            )
        most = max(point.spread for point in (team, self.briefing.widest or team, *self.comparisons.values()))
        told = most * self._whole - self.briefing.at_the_start
        if told < _BARELY_SPREADS * len(team.seeds) * self._person:
            return "The choice hardly matters: under these assumptions, any team reaches nearly no one beyond itself."
        if random.spread >= _AS_GOOD * most and random.fairness >= _AS_GOOD * team.fairness:
            return "The choice hardly matters: under these assumptions, a random team does nearly as well as the best."
        return ""

    def reach(self) -> str:
        team = self.briefing.team
        text = f"This team should reach about {self._of(self._reached(team), self._whole)} ({percent(team.spread)})"
        text += ", as a weighted mean over the range of p" * bool(team.by_p)
        had = len(self.settings.get("reached", ()))
        text += f", counting itself{f' and the {had:,} already reached' if had else ''}."
        if "random" not in self.comparisons:
            return text
        simple = {name: point for name, point in self.comparisons.items() if name in SIMPLE_RULES}
        name = max(simple, key=lambda name: simple[name].spread * simple[name].fairness)
        text += f" A random team would reach {self._reached(self.comparisons['random'])}. "
        text += f"The best simple rule, {SIMPLE_RULES[name]} ({name}), "
        if set(simple[name].seeds) == set(team.seeds):
            return text + "picks this same team."
        less_fair = simple[name].spread > team.spread and simple[name].fairness < team.fairness
        return text + f"would reach {self._reached(simple[name])}{', but less fairly' * less_fair}."

    def random_size(self) -> str:
        if "random" not in self.comparisons or (size := self.briefing.random_size) is None:
            return ""
        return f"It would take about {about(size, size / 100)} people picked at random to reach as many."

    def least_group(self) -> str:
        team, judge = self.briefing.team, self.briefing.judge
        groups = zip(
            judge.problem.network.partition.titles(), team.reach.values(), judge.tallies.sizes, strict=False
        )
        served = [(reach / size, title, reach, size) for title, reach, size in groups if size]
        part, title, reach, size = min(served, key=lambda row: row[0])
        if len(served) < 2 or part >= _NEARLY_ALL:
            return "Every group is reached nearly in full." * (len(served) > 1)
        reached = self._of(about(reach, group_error(team, reach)), size)
        return f"The group that gets least is {title}, with about {reached} ({percent(part)})."

    def names(self) -> str:
        if len(self.briefing.team.seeds) > _MOST_WEIGHED:
            return ""
        fixed = {
            label_text(label) for name in ("include", "confirmed") for label in self.settings.get(name) or ()
        }
        seeds = [seed for seed in self.briefing.account.by_seed if label_text(seed.seed) not in fixed]
        stand_ins = self.briefing.stand_ins
        seeds.sort(key=lambda seed: -seed.loss)
        spare = [seed for seed in seeds if stand_ins[seed.seed]]
        needed = [seed.seed for seed in seeds if not stand_ins[seed.seed]]
        text = (
            f"The names that matter most: {named(needed)}. No stand-in was found who does as well. "
            if needed
            else ""
        )
        if not spare:
            return text
        swaps: dict[object, str] = {}  # No stand-in is named twice.
        for seed in spare[::-1]:
            for other in [other for other in stand_ins[seed.seed] if other not in swaps][:1]:
                swaps[other] = f"{label_text(other)} for {label_text(seed.seed)}"
        have = "has a stand-in who does" if len(spare) == 1 else "have stand-ins who do"
        return (
            f"{text}{counted(len(spare), 'member')} {have} about as well, one swap at a time, such as "
            f"{named(list(swaps.values())[:_NAMES_SHOWN])}. Another --seed may name such people instead."
        )


def group_error(point: Point, reach: float) -> float | None:
    """A rough standard error of one group's `reach`: as a count's, it grows with the root of the amount."""
    total = sum(point.reach.values())
    if not point.spread_error or not point.spread:
        return None
    return float(point.spread_error / point.spread * (total * reach) ** 0.5)
