"""`gpufair fit`."""

import re
from functools import partial
from os.path import exists
from typing import TYPE_CHECKING, Annotated, Any

from gpufair.cli.console import print_table, say
from gpufair.cli.loading import Loading
from gpufair.cli.options import (
    DIFFUSION,
    SEARCH,
    Graph,
    Json,
    Lists,
    Machine,
    Seed,
    Spreading,
    number_or_text,
    option,
    warn_of,
)
from gpufair.cli.telling import print_wrapped
from gpufair.errors import flag
from gpufair.files import to_json

if TYPE_CHECKING:
    from gpufair.fitting.answer import CrossCheck, Fit
    from gpufair.network.network import Network


def fit(
    graph: Graph,
    *,
    seeds: Annotated[str, option(SEARCH, "All who were told first.", "FILE|A,B")],
    reached: Annotated[
        str | None, option(SEARCH, "Who had it in the end; or how many, the seeds included.", "FILE|N")
    ] = None,
    took_up: Annotated[
        str | None, option(SEARCH, "In place of that, who acted on it.", "FILE[:COLUMN]")
    ] = None,
    tested: Annotated[
        str | None, option(SEARCH, "Whose outcome counts. Default: all but the seeds.", "FILE[:COLUMN]")
    ] = None,
    seed: Seed = 0,
    spreading: Spreading,
    attendance: Annotated[str | None, option(DIFFUSION, "The chance that a seed took part.", "X")] = None,
    json: Json = False,
    loading: Loading,
    lists: Lists,
    machine: Machine,
) -> None:
    """Estimate p from a past campaign, with a 90% interval, and check the model against it.

    To compare models, give --hops, --model, --threshold or --attendance several values, with commas.

    Example: gpufair fit edges.csv --seeds told.txt --took-up people.csv:bought --hops 1,2,full
    """
    from gpufair.fitting.fit import fit_campaign
    from gpufair.reading.lists import read_nodes, read_outcomes

    network = loading.load(graph, grouped=False)
    people = partial(_people, lists, network)
    is_count = reached is not None and reached.strip().removeprefix("-").isdecimal() and not exists(reached)
    any_list = partial(read_nodes, may_be_empty=True, anyone=True)
    keywords = vars(machine) | spreading.model_keywords() | _several(spreading, attendance) | {"seed": seed}
    keywords["seeds"] = people(seeds, partial(read_nodes, anyone=True))
    keywords["reached"] = int(str(reached)) if is_count else people(reached, any_list)
    keywords |= {"took_up": people(took_up, read_outcomes), "tested": people(tested, any_list)}
    fitted = fit_campaign(network, keywords)
    if fitted.untied:
        say(f"{fitted.untied:,} of the people in the lists had no tie in the network.")
    if json:
        print(to_json(fitted.to_dict()), end="")
    else:
        _tell(fitted, spreading)
    warn_of(fitted.notes)


def _people(lists: Lists, network: "Network", given: str | None, reader: Any) -> Any:
    """A file may have people with no tie. Among names that are typed out, an unknown one is taken for a slip."""
    found = lists.nodes(given, network, may_be_empty=True, reader=reader)
    if given and not exists(given) and found == [label.strip() for label in given.split(",")]:
        network.lookup.nodes(found)
    return found


def _several(spreading: Spreading, attendance: str | None) -> dict[str, Any]:
    def split(text: str | None) -> list[Any]:
        is_one = text is None or re.fullmatch(
            r"([0-9]+,[0-9]+%(\.\.|$))+", text
        )  # A share may have a decimal comma.
        return [text] if is_one else [part.strip() for part in str(text).split(",")]

    chances = [number_or_text(one, float) for one in split(attendance)]
    return {
        "hops": [None if one == "full" else number_or_text(one) for one in split(spreading.hops)],
        "model": split(spreading.model),
        "threshold": split(spreading.threshold),
        "attendance": chances if chances[1:] else chances[0],
    }


def _flags(fitted: "Fit", spreading: Spreading) -> str:
    """Those that choose its model."""
    own = {"threshold_column": spreading.threshold_column, **fitted.settings}
    given = {
        "--hops": [own["hops"] or "full"],
        "--model": [own["model"]] * (own["model"] != "ic"),
        "--threshold": [own["threshold"]],
        "--threshold-column": [own["threshold_column"]],
        "--model-set": spreading.model_settings,
        "--plugin": spreading.plugins,
        "--attendance": [f"{own['attendance']:g}"] if own["attendance"] else [],
    }
    return " ".join(
        flag(name, value) for name, values in given.items() for value in values or () if value is not None
    )


def _tell(fitted: "Fit", spreading: Spreading) -> None:
    from gpufair.fitting.checking import verdict

    if fitted.check and fitted.is_refuted:
        print_wrapped(verdict(fitted.check))
        if fitted.take_up is None:
            print_wrapped(
                "If the list is of those who acted, and not of all who heard, give it as --took-up."
            )
        print_wrapped(
            f"Within that model p would be about {fitted.p:.3g}, but no range to plan with follows from it."
        )
    else:
        _tell_estimates(fitted, spreading)
    if fitted.check:
        _tell_check(fitted.check)
    if fitted.compared:
        print("\nThe above is for the first of these. Gains that are close do not tell models apart.")
        rows = [
            (_flags(one, spreading), f"{one.p:.2g}", f"{one.check.auc:.2f}", f"{one.check.gain:+,.1f}")
            for one in fitted.compared
            if one.check
        ]
        print_table(("model", "p", "AUC", "gain over a flat rate"), rows)


def _tell_estimates(fitted: "Fit", spreading: Spreading) -> None:
    print(
        f"p is about {fitted.p:.3g}, with a {fitted.confidence:.0%} interval from {fitted.low:.3g} to "
        f"{fitted.high:.3g}."
    )
    for who, chance, interval in (
        ("heard", fitted.take_up, fitted.take_up_interval),
        ("did not", fitted.background, fitted.background_interval),
    ):
        if interval:
            print(
                f"Of those who {who}, about {chance:.0%} took it up ({interval[0]:.0%} to {interval[1]:.0%})."
            )
    low, high = fitted.to_plan_with
    print(f"Plan with -p {low:g}..{high:g} {_flags(fitted, spreading)}")
    print("The interval allows for chance alone. Widen it if the new message differs from the old one.")


def _tell_check(found: "CrossCheck") -> None:
    from gpufair.fitting.checking import verdict

    print()
    if found.holds:
        print_wrapped(verdict(found))
    names = ("lowest", "second", "third", "fourth", "highest")
    rows = [
        (name, f"{one.people:,}", f"{one.forecast:.0%}", f"{one.outcome:.0%}")
        for name, one in zip(names, found.fifths, strict=True)
    ]
    print_table(("fifth", "people", "forecast", "outcome"), rows)
    print(f"AUC {found.auc:.2f}, where 0.5 is chance and 1 is perfect.")
