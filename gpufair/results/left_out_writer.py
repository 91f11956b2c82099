"""Puts into words how one campaign may go for each group, and who may be left out."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from gpufair.campaigns.explaining import facts
from gpufair.campaigns.explaining.account import Account, CountedPeople, InOneCampaign
from gpufair.campaigns.explaining.one_campaign import RISKY
from gpufair.network.labels import named
from gpufair.network.names import Names
from gpufair.network.network import Network
from gpufair.results.writing.digits import about, percent

_GROUPS_NAMED = 3  # In a sentence on where some people are.
_FEW_CASCADES = 1000  # With fewer, a sentence says how many: they cannot well tell a chance of 1% from none.


def usual_range(group: InOneCampaign) -> str:
    """Where a group's reach lies in eight campaigns of ten, with any chance of nobody that is worth telling."""
    ends = " to ".join(dict.fromkeys([about(group.low), about(group.high)]))
    return f"{ends} ({percent(group.nobody)} chance of nobody)" if group.nobody > RISKY else ends


def in_plain_words(title: str) -> str:
    """A group's title for a reader who types no commands: `caste=obc` becomes `caste obc`."""
    return re.sub(r"(?<=[^\s<>!=])=", " ", title, count=1)


def _people(count: int) -> str:
    return "1 person" if count == 1 else f"{count:,} people"


@dataclass(frozen=True)
class LeftOutWriter:
    """Writes the sentences for one network.

    Attributes:
        with_flags: whether they are for a terminal, as in `summary`.
        may_advise: whether the fairness is open to change, so that a cure could be followed.
    """

    network: Network
    names: Names
    with_flags: bool = True
    may_advise: bool = True

    @cached_property
    def titles(self) -> dict[str, str]:
        """How each group is shown, by its label. A detected group has only a number, so the word goes before it."""
        prefix = "" if self.network.grouping is self.network.partition else "group "
        titles = (prefix + title for title in self.network.partition.titles())
        shown = titles if self.with_flags else map(in_plain_words, titles)
        return dict(zip(self.network.group_labels, shown, strict=True))

    def _where(self, some: CountedPeople) -> str:
        if len(self.titles) == 1 or not some.by_group:
            return ""
        places = [f"{count:,} in {self.titles[label]}" for label, count in some.by_group.items()]
        return f" ({', '.join(places[:_GROUPS_NAMED])}{', and others elsewhere' * (len(places) > _GROUPS_NAMED)})"

    def _who(self, some: CountedPeople) -> str:
        such_as = ", such as" if some.count > len(some.named) else ":"
        return f"{_people(some.count)}{self._where(some)}{such_as} {named(list(map(self.names, some.named)))}"

    def ranges(self, groups: Mapping[str, InOneCampaign]) -> str:
        """One sentence with each group's range, for a summary that has no table."""
        each = [f"{self.titles[label]} gets {usual_range(group)}" for label, group in groups.items()]
        return f"In at least eight of ten campaigns, {named(each, len(each))}."

    def fact(self, fact: facts.MayGetNobody | facts.AlmostNoChance | facts.Unreachable) -> str:
        match fact:
            case facts.MayGetNobody(chances, cure):
                each = [f"{self.titles[label]} ({percent(chance)})" for label, chance in chances.items()]
                text = f"A campaign runs only once, and these groups have a chance of getting nobody: {named(each)}."
                advice = (
                    cure
                    and f" Plan with {cure} to avoid that: in a trial, no risk was then above {RISKY:.0%}."
                )
            case facts.AlmostNoChance(some, never, cascades, left):
                few = f" of {cascades:,} simulated campaigns" if cascades and cascades < _FEW_CASCADES else ""
                text = (
                    f"{_people(some.count)} {'has' if some.count == 1 else 'have'} almost no chance, under "
                    f"{facts.ALMOST_NONE:.0%}{few}{self._where(some)}."
                )
                if never:
                    text += f" This team cannot reach {_people(never)} at all."
                advice = (
                    None
                    if left is None
                    else (
                        f" Plan with --fairness welfare --alpha 0.5 --per-person to help them: in a trial, "
                        f"{f'only {left:,}' if left else 'nobody'} then had so little."
                    )
                )
            case facts.Unreachable(some):
                who = self._who(some) if self.with_flags else _people(some.count)
                return f"Fairness leaves out those whom no allowed team can reach. That is {who}."
        return text + advice if advice and self.with_flags and self.may_advise else text

    def missed(self, account: Account) -> list[str]:
        """The lines on who is most likely to be missed. There are none if everyone is sure to be reached."""
        lines = []
        if account.out_of_reach and account.out_of_reach.count:
            lines.append(f"This team cannot reach {self._who(account.out_of_reach)}.")
        if account.unsampled and account.unsampled.count:
            lines.append(
                f"Not ruled out, but missed in all {account.cascades:,} simulated campaigns: "
                f"{self._who(account.unsampled)}."
            )
        others = [
            f"{self.names(node)} ({percent(chance)})" for node, chance in account.missed.items() if chance
        ]
        if others:
            title = "Of the others, most" if lines else "Most"
            lines.append(
                f"{title} likely to be missed, with their chances of being reached: {', '.join(others)}."
            )
        return lines
