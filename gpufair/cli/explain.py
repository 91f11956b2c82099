"""`gpufair explain`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from gpufair.cli.answer import Compare, Looks, own_sets, print_gains
from gpufair.cli.console import print_table, say
from gpufair.cli.loading import Loading
from gpufair.cli.options import (
    Json,
    Lists,
    Machine,
    Plugins,
    Seed,
    SeedSets,
    Tolerance,
    Typed,
    option,
    run_plugins,
    warn_of,
)
from gpufair.cli.problem import ProblemFlags, read_flags
from gpufair.cli.subject import GraphOrFolder, Moved, Subject
from gpufair.cli.telling import print_summary, print_wrapped
from gpufair.errors import dispensable
from gpufair.files import to_json
from gpufair.options import OUTPUT
from gpufair.writing.digits import about, about_part, amount, percent, with_error

if TYPE_CHECKING:
    from gpufair.explaining.account import Account
    from gpufair.explaining.briefing import Briefing
    from gpufair.network.network import Network
    from gpufair.results.result import Result

_TIME_STRIDE = 2  # Every other step of `over_time` fits a terminal's width.


def explain(
    graph: GraphOrFolder,
    *,
    seeds: SeedSets = None,
    flags: ProblemFlags,
    tolerance: Tolerance = 0.01,
    seed: Seed = 0,
    plugins: Plugins = None,
    out: Annotated[
        Path | None, option(OUTPUT, "Write a record, each node's chance and a page here.", "DIR")
    ] = None,
    json: Json = False,
    looks: Looks,
    compare: Compare = None,
    loading: Loading,
    moved: Moved = None,
    lists: Lists,
    machine: Machine,
    typed: Typed,
) -> None:
    """Say who is reached, what each seed adds, and who could stand in.

    Example: gpufair explain campaign --out why
    """
    import numpy as np

    from gpufair.explaining.briefing import Briefing
    from gpufair.explaining.explain import (
        explain_sets,
        make_explainer,
        other_settings,
        problem_for,
        warn_of_breaches,
    )
    from gpufair.explaining.facts import BreaksRules
    from gpufair.network.names import Names
    from gpufair.planning.comparisons import compare_with_baselines
    from gpufair.problem.breaches import breaches
    from gpufair.problem.problem import RULES, Problem
    from gpufair.results.folder import check_unused, mapped_sets, save_explanation
    from gpufair.results.record import explanation_record
    from gpufair.results.stored_problem import keywords_of
    from gpufair.results.summary import sentences

    if out is not None:
        check_unused(out)
    run_plugins(plugins)  # First, so that a folder can tell whether they have changed.
    subject = Subject.of(graph, moved, loading, typed)
    network, kept = subject.network, subject.kept
    shown = looks.settled(network, kept)
    sets, own = subject.sets(seeds, lists), own_sets(compare, network, lists)
    given = read_flags(flags, network, lists) | {"tolerance": tolerance, "seed": seed}
    changes, given, beside = subject.changes(given), subject.keywords(given), _result_beside(seeds, network)
    if beside and not kept:
        stored = keywords_of(beside, changes | {"fairness": given["fairness"]})
        given |= {name: stored[name] for name in RULES if name in stored}
    if seeds is not None and not beside:
        given.pop("k", None)
    problem = problem_for(Problem.of(network, {"k": 1} | given), sets, keeps_k="k" in given)
    explainer = make_explainer(problem, given["tolerance"], given["seed"], machine.hardware())
    as_planned = kept and not kept.outdated and seeds is None and not changes
    points = [kept.chosen] if kept and as_planned else None
    explanation = explain_sets(explainer, sets, max(mapped_sets(network), 1), points)
    explanation = replace(explanation, settings={**explanation.settings, "seed": given["seed"]})
    if beside and not kept and (made := other_settings(beside.settings, explanation.settings)):
        folder = Path(str(seeds)).parent
        warn_of(
            [
                f"These sets were made with {made}, and are explained otherwise. `gpufair explain {folder}` keeps them."
            ]
        )

    comparisons = {}
    if kept and as_planned and not own:
        comparisons = kept.comparisons
    elif network.num_edges:
        with dispensable("The comparisons"):
            comparisons = compare_with_baselines(explainer.sampler, given["seed"], own)
    record, first = explanation_record(explanation, comparisons), 0
    if beside:
        is_chosen = [set(account.seeds) == set(beside.chosen.seeds) for account in explanation]
        record["recommended"] = first = is_chosen.index(any(is_chosen))
    names = Names.of(network, shown["name_column"])
    record |= {name: value for name, value in shown.items() if value is not None}
    run = kept.best if kept and as_planned else None
    briefing = Briefing(explainer.sampler, explanation[first], given["seed"], comparisons, run, names)
    if json:
        print(to_json(record), end="")
        warn_of_breaches(problem, sets)
    else:
        title = "Recommended" if as_planned else "The plan's team" if beside or seeds is None else "Set 1"
        print_summary(title, briefing, explanation.settings)
        _show(explanation[first], briefing)
        print_gains(briefing.team, comparisons, own)
        for number, account in enumerate(() if beside else explanation.results[1:], 2):
            print(f"\nSet {number}:")
            if clauses := breaches(problem, np.array(sets[number - 1])):
                print_wrapped(sentences(BreaksRules(tuple(clauses))))
            _show(account, briefing)
        if beside and len(sets) > 1:
            say(f"That is one of the front's {len(sets):,} teams. --json and --out have them all.")
    if out is not None:
        save_explanation(out, briefing, explanation, record)
        say(f"Wrote {out}; open {out / 'explain.html'} to see it.")


def _result_beside(seeds: str | None, network: "Network") -> "Result | None":
    """The result whose `front.csv` the seeds are, if it was made on this network."""
    from gpufair.results.opening import RECORD, open_result

    if seeds is None or Path(seeds).name != "front.csv" or not Path(seeds).with_name(RECORD).is_file():
        return None
    opened = open_result(Path(seeds).parent, {}, network, may_differ=True)
    warn_of(opened.doubts)
    return opened.result if opened.is_same else None


def _show(account: "Account", briefing: "Briefing") -> None:
    from gpufair.network.labels import named

    whole, network = briefing.sampler.weighting.whole, briefing.sampler.problem.network
    titles = dict(zip(network.group_labels, network.partition.titles(), strict=True))
    print(
        f"\nIt reaches {about_part(account.spread, account.spread_error, whole)} of "
        f"{about(whole)}: spread {with_error(account.spread, account.spread_error)}, "
        f"fairness {with_error(account.fairness, account.fairness_error)}.\n"
    )
    rows = [
        (
            briefing.names(seed.seed),
            ", ".join(titles[group] for group in seed.groups),
            amount(seed.loss, seed.loss_error),
            titles[max(seed.loss_by_group, key=seed.loss_by_group.__getitem__)] if seed.loss else "",
            ", ".join(
                f"{briefing.names(other)} ({about(gain, seed.loss_error)})"
                for other, gain in zip(seed.substitutes, seed.regained, strict=True)
            ),
        )
        for seed in sorted(account.by_seed, key=lambda seed: -seed.loss)
    ]
    print_table(("seed", "groups", "lost without it", "most in", "substitutes (what they win back)"), rows)
    if dependent := sorted(
        (seed for seed in account.by_seed if seed.depends_on), key=lambda seed: -seed.loss
    ):
        print_wrapped("", "Some members add less than half as much if one other stays away.", "")
        print_table(
            ("seed", "depends on"),
            [
                (briefing.names(seed.seed), named(list(map(briefing.names, seed.depends_on or ()))))
                for seed in dependent
            ],
        )
    hops = map(about, account.by_hop, account.by_hop_error or [None] * len(account.by_hop))
    lines = ["", f"Reached after each hop, from 0: {', '.join(dict.fromkeys(hops))}."]
    for name, point in account.sensitivity.items():
        spread, fairness = (
            with_error(point.spread, point.spread_error),
            with_error(point.fairness, point.fairness_error),
        )
        capped = ", or as near as the model allows" * (name == "twice" and briefing.twice_is_capped)
        lines.append(f"At {name} the probabilities{capped}: spread {spread}, fairness {fairness}.")
    if account.missed:
        missed = ", ".join(f"{node} ({percent(chance)})" for node, chance in account.missed.items())
        lines.append(f"Most likely to be missed: {missed}.")
    print_wrapped(*lines)
    if account.over_time and network.contacts:
        times = list(account.over_time)[_TIME_STRIDE::_TIME_STRIDE]
        parts = [
            (title, *(percent(account.over_time[time][group] / size) for time in times))
            for (group, title), size in zip(titles.items(), briefing.sampler.weighting.sizes, strict=False)
            if size
        ]
        print()
        print_table(("reached over time", *map(network.contacts.lapse, times)), parts)
