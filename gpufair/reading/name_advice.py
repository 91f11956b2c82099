"""Words the advice on names that the groups lack: which seem misspelt, and the options that would settle them."""

from collections.abc import Callable
from dataclasses import dataclass

from gpufair.errors import flag, listing, quoted
from gpufair.network.labels import PLAIN_INTEGER, nearest
from gpufair.reading.base.cells import filled
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.options import LoadOptions

# A message seeks the nearest for so many names, among so many. `--unmatched` seeks it for all, among all.
_MOST_SOUGHT = 50
_LONGEST_ROSTER = 20_000


@dataclass(frozen=True)
class NameAdvice:
    """The advice for one graph and its groups.

    Attributes:
        unmatched: the ids in the groups that name no node.
        roster: lists every id in the groups. It is called only if needed, since they may be millions.
    """

    raw: RawGraph
    options: LoadOptions
    unmatched: list[str]
    roster: Callable[[], list[str]]

    def near_names(self, outside: list[str]) -> list[str]:
        """A phrase for each of the first names `outside` the groups that has a near one in them."""
        names = outside[:_MOST_SOUGHT]
        if not names:
            return []
        has_names = len(self.raw.labels) <= _LONGEST_ROSTER and not all(map(PLAIN_INTEGER.fullmatch, names))
        found = nearest(names, self.roster() if has_names else self.unmatched[:_LONGEST_ROSTER])
        return [f"{quoted(to)} for {quoted(name)}" for name, to in zip(names, found, strict=True) if to]

    def _how_to_correct(self, outside: list[str]) -> str:
        """The advice for names that are not on the roster at all, or "" if there are none."""
        file = self.options.unmatched
        if wrong := sorted({*outside} & {*self.raw.aliases.values()}):
            return f"The roster lacks {listing(wrong)}, though --aliases gives that as the nearest."
        if not outside:
            return ""
        if file is None:
            return (
                "To correct the names that are not on the roster, list them all with --unmatched FILE, and give that "
                "file back with --aliases FILE."
            )
        return (
            f"The names that are not on the roster are in {file}. Check each one's nearest, leave it blank for "
            f"someone outside, and add {flag('--aliases', file)}."
        )

    def cause_and_cure(self, missing: list[str], outside: list[str], cause: str) -> tuple[str, str]:
        """What may have left the `missing` nodes without a group, and what a refusal says after naming them.

        `outside` are those of them who have no row at all. `cause` is one that is already suspected, or empty.
        """
        correcting = self._how_to_correct(outside)
        if cause:
            return cause, cause if self.options.unmatched is None else f"{correcting} {cause}".strip()
        near = self.near_names(outside)
        cause = may_write(near)
        dropping = "Use --ungrouped drop to drop them and lose all their ties"
        settling = f"{dropping}, or --ungrouped group to give them a group of their own."
        if len(near) == len(missing):  # All seem misspelt, and dropping them would lose real ties.
            settling = ""
        elif outside and self.options.within is not None:  # Someone outside has no site, and cannot be kept.
            settling = f"{dropping}."
        shown = "" if self.options.unmatched else cause  # That file has them all, and heeds the sites.
        return cause, " ".join(filled([correcting, shown, settling]))


def may_write(near: list[str]) -> str:
    """A sentence with the first of these phrases from `near_names`, or "" if there is none."""
    return f"The groups may write {'; '.join(near[:4])}." if near else ""
