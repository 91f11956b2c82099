"""The command `gpufair fit`, which estimates p from a past campaign."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from os.path import exists
from typing import TYPE_CHECKING, Annotated, Any

from gpufair.cli.console import print_json, print_table, say, warn_of
from gpufair.cli.graph_argument import GraphArgument, GraphOrFolder, Moved
from gpufair.cli.loading import LoadingFlags
from gpufair.cli.options import (
    TYPED,
    HardwareFlags,
    Json,
    ListFlags,
    Seed,
    comma_separated,
    number_or_text,
    option,
)
from gpufair.cli.printing import print_wrapped
from gpufair.cli.problem import ModelFlags, read_flags, read_hops
from gpufair.diffusion.models.options import COMPARABLE, MODEL_OPTIONS, OPTIONS_BY_MODEL
from gpufair.errors import flag
from gpufair.options import DIFFUSION, SEARCH, Keywords, flag_of

if TYPE_CHECKING:
    from gpufair.campaigns.fitting.answer import CrossCheck, Fit

# A share such as 2,5% is one value with a decimal comma, and so is a range of them.
_SHARES_WITH_COMMAS = re.compile(r"([0-9]+,[0-9]+%(\.\.|$))+")


def fit(
    graph: GraphOrFolder,
    *,
    seeds: Annotated[
        str | None, option(SEARCH, "All who were told first. Default: a folder's team.", "FILE|A,B")
    ] = None,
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
    flags: ModelFlags,
    attendance: Annotated[str | None, option(DIFFUSION, "The chance that a seed took part.", "X")] = None,
    json: Json = False,
    loading: LoadingFlags,
    moved: Moved = None,
    lists: ListFlags,
    machine: HardwareFlags,
) -> None:
    """Estimate p from a past campaign, with a 90% interval, and check the model against it.

    To compare models, give any of {flags} several values, with commas.

    Example: gpufair fit edges.csv --seeds told.txt --took-up people.csv:bought --hops 1,2,full
    """
    from gpufair.campaigns.fitting.fit import Observations, fit_campaign
    from gpufair.reading.lists import read_outcomes

    source = GraphArgument.of(graph, moved, loading, grouped=False)
    network = source.network
    is_count = reached is not None and reached.strip().removeprefix("-").isdecimal() and not exists(reached)
    people = partial(lists.nodes, network=network, may_be_empty=True, anyone=True)
    models = read_flags(flags, network, lists) | _compared(flags | {"attendance": attendance})
    if source.stored:
        models = _inherited(models, source.stored.settings)
    observed = Observations(
        source.team if seeds is None else people(seeds) or (),
        int(str(reached)) if is_count else people(reached),
        None if took_up is None else lists.read(read_outcomes, took_up, network),
        people(tested),
    )
    fitted = fit_campaign(network, observed, seed, machine.hardware, **models)
    if fitted.untied:
        say(f"{fitted.untied:,} of the people in the lists had no tie in the network.")
    if json:
        print_json(fitted.to_dict())
    else:
        _print_fit(fitted, partial(_model_flags, models, flags["plugins"]))
        if fitted.by_group:
            _print_groups(network.partition.titles(), fitted.by_group, "took it up" if took_up else "heard")
    warn_of(note for note in fitted.notes if json or note != fitted.doubt)


# The flags are filled in, since the models declare some of them.
fit.__doc__ = str(fit.__doc__).format(flags=", ".join(map(flag_of, COMPARABLE)))


def _compared(flags: Keywords) -> Keywords:
    """The values to compare, for each option that may have several."""
    values: Keywords = {}
    for name in COMPARABLE:
        text = flags[name]
        is_one = text is None or _SHARES_WITH_COMMAS.fullmatch(text)
        values[name] = [text] if is_one else comma_separated(text)
    values["hops"] = list(map(read_hops, values["hops"]))
    values["attendance"] = [number_or_text(one, float) for one in values["attendance"]]
    return values


def _inherited(models: Keywords, settings: Mapping[str, Any]) -> Keywords:
    """The options of the `models`, with those that were not typed taken from the `settings` of a stored result."""
    typed = TYPED.get()
    models = models | {name: [settings.get(name)] for name in {"model", "hops", "attendance"} - typed}
    if settings["model"] in models["model"]:
        own = settings.get("model_settings", {})
        if settings["model"] not in OPTIONS_BY_MODEL:
            models["model_settings"] = own | models["model_settings"]
        elif typed.isdisjoint([*own, "model_settings"]):
            models |= own
    for name in ("attendance_column", "reached"):
        if settings.get(name):
            warn_of([f"The plan was made with {flag_of(name)}, which this fit does not allow for."])
    return models


def _model_flags(models: Keywords, plugins: list[str] | None, fitted: "Fit") -> str:
    """The flags that ask `gpufair plan` for the model of this fit."""
    own = {**models, **fitted.settings}
    own["hops"] = own["hops"] or "full"
    given = []
    for declared in MODEL_OPTIONS:
        value = own[declared.name]
        if declared.kind == "settings":
            given += [flag(declared.flags[0], f"{name}={one}") for name, one in value.items()]
        elif value not in (None, declared.default) or declared.kind == "hops":
            given.append(flag(flag_of(declared.name), value))
    given += [flag("--plugin", file) for file in plugins or ()]
    if own["attendance"]:
        given.append(flag("--attendance", f"{own['attendance']:g}"))
    return " ".join(given)


def _print_fit(fitted: "Fit", flags_for: Callable[["Fit"], str]) -> None:
    """Print the estimates, unless they are in doubt or refuted; then the check, and the models compared."""
    from gpufair.campaigns.fitting.checking import verdict

    check = fitted.check
    if fitted.doubt:
        print_wrapped(fitted.doubt)
    rough = f"p would be about {fitted.p:.3g}, but no range to plan with follows from it."
    if check and fitted.is_refuted:
        print_wrapped(verdict(check))
        if fitted.take_up is None:
            print_wrapped(
                "If the list is of those who acted, and not of all who heard, give it as --took-up."
            )
        print_wrapped(f"Within that model {rough}")
    elif fitted.doubt:
        print_wrapped(f"On these ties {rough}")
    else:
        _print_estimates(fitted, flags_for)
    if check:
        print()
        if check.holds:
            print_wrapped(verdict(check))
        _print_fifths(check)
    if fitted.compared:
        print("\nThe above is for the first of these. Gains that are close do not tell models apart.")
        rows = [
            (flags_for(one), f"{one.p:.2g}", f"{one.check.auc:.2f}", f"{one.check.gain:+,.1f}")
            for one in fitted.compared
            if one.check
        ]
        print_table(("model", "p", "AUC", "gain over a flat rate"), rows)


def _print_estimates(fitted: "Fit", flags_for: Callable[["Fit"], str]) -> None:
    print(
        f"p is about {fitted.p:.3g}, with a {fitted.confidence:.0%} interval from {fitted.low:.3g} to "
        f"{fitted.high:.3g}."
    )
    for who, chance, interval in (
        ("heard", fitted.take_up, fitted.take_up_interval),
        ("did not", fitted.background, fitted.background_interval),
    ):
        if interval:
            low, high = interval
            print(f"Of those who {who}, about {chance:.0%} took it up ({low:.0%} to {high:.0%}).")
    low, high = fitted.to_plan_with
    print(f"Plan with -p {low:g}..{high:g} {flags_for(fitted)}")
    print("The interval allows for chance alone. Widen it if the new message differs from the old one.")


def _print_groups(titles: list[str], by_group: Mapping[str, Mapping[str, int]], did: str) -> None:
    """Print a sentence for each group that has someone whose outcome counts."""
    from gpufair.results.left_out_writer import in_plain_words

    print("\nBy group:")
    for title, one in zip(titles, by_group.values(), strict=True):
        if one["people"]:
            name = in_plain_words(title)
            print_wrapped(
                f"{name}: {one['yes']:,} of {one['people']:,} {did} ({one['yes'] / one['people']:.0%}).",
                indent="  ",
            )


def _print_fifths(found: "CrossCheck") -> None:
    """Print the forecast beside the outcome, for each fifth of the people in the order of their forecasts."""
    names = ("lowest", "second", "third", "fourth", "highest")
    rows = [
        (name, f"{one.people:,}", f"{one.forecast:.0%}", f"{one.outcome:.0%}")
        for name, one in zip(names, found.fifths, strict=True)
    ]
    print_table(("fifth", "people", "forecast", "outcome"), rows)
    print(f"AUC {found.auc:.2f}, where 0.5 is chance and 1 is perfect.")
