"""The command `gpufair explain`, which says who a seed set reaches, what each seed adds and who could stand in."""

from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from gpufair.cli.console import print_json, print_table, say, warn_of
from gpufair.cli.graph_argument import GraphArgument, GraphOrFolder, Moved
from gpufair.cli.loading import LoadingFlags
from gpufair.cli.options import (
    HardwareFlags,
    Json,
    ListFlags,
    Seed,
    SeedSets,
    Tolerance,
    option,
)
from gpufair.cli.output import Compare, PageFlags, own_sets, print_gains
from gpufair.cli.printing import print_summary, print_wrapped, score_texts
from gpufair.cli.problem import ProblemFlags, read_flags
from gpufair.errors import dispensable
from gpufair.files import without_none
from gpufair.options import OUTPUT
from gpufair.results.writing.digits import about, about_part, amount, percent

if TYPE_CHECKING:
    from gpufair.campaigns.explaining.account import Account
    from gpufair.campaigns.explaining.briefing import Briefing
    from gpufair.network.network import Network
    from gpufair.results.result import Result

_TIME_STRIDE = 2  # Only every other step of `over_time` is shown, so that the table fits a terminal's width.


def explain(
    graph: GraphOrFolder,
    *,
    seeds: SeedSets = None,
    flags: ProblemFlags,
    tolerance: Tolerance = 0.01,
    seed: Seed = 0,
    out: Annotated[
        Path | None, option(OUTPUT, "Write a record, each node's chance and a page here.", "DIR")
    ] = None,
    json: Json = False,
    page: PageFlags,
    compare: Compare = None,
    loading: LoadingFlags,
    moved: Moved = None,
    lists: ListFlags,
    machine: HardwareFlags,
) -> None:
    """Say who is reached, what each seed adds, and who could stand in.

    Example: gpufair explain campaign --out why
    """
    import numpy as np

    from gpufair.campaigns.explaining.briefing import Briefing
    from gpufair.campaigns.explaining.explain import (
        explain_sets,
        make_explainer,
        other_settings,
        problem_for,
        warn_of_breaches,
    )
    from gpufair.campaigns.explaining.facts import BreaksRules
    from gpufair.network.names import Names
    from gpufair.planning.comparisons import compare_with_baselines
    from gpufair.problem.breaches import breaches
    from gpufair.problem.problem import RULES, Problem
    from gpufair.results.folder import check_unused, mapped_sets, save_explanation
    from gpufair.results.record import explanation_record
    from gpufair.results.stored_problem import keywords_of
    from gpufair.results.summary import sentences

    if out:
        check_unused(out)
    source = GraphArgument.of(graph, moved, loading)
    network = source.network
    stored = source.stored
    shown = page.settled(network, stored)
    sets = source.sets(seeds, lists)
    own = own_sets(compare, network, lists)
    given = read_flags(flags, network, lists) | {"tolerance": tolerance, "seed": seed}
    changes = source.changes(given)
    given = source.keywords(given)
    seed = given["seed"]
    beside = _result_beside(seeds, network)
    if beside and not stored:  # The sets of a front keep the rules that they were found under.
        recalled = keywords_of(beside, changes | {"fairness": given["fairness"]})
        given |= {name: recalled[name] for name in RULES if name in recalled}
    if seeds is not None and not beside:
        given.pop("k", None)
    problem = problem_for(Problem.of(network, {"k": 1} | given), sets, keeps_k="k" in given)
    explainer = make_explainer(problem, given["tolerance"], seed, machine.hardware)
    # If nothing has changed, the stored scores stand, so that the two commands never differ by chance.
    as_planned = stored if stored and not stored.outdated and seeds is None and not changes else None
    points = [as_planned.chosen] if as_planned else None
    chosen = beside and set(network.lookup.indices(beside.chosen.seeds).tolist())
    first = next((at for at, one in enumerate(sets) if set(one) == chosen), 0)
    explanation = explain_sets(explainer, sets, max(mapped_sets(network), 1), points, first)
    explanation = replace(explanation, settings={**explanation.settings, "seed": seed})
    if beside and not stored and (made := other_settings(beside.settings, explanation.settings)):
        advice = f"`gpufair explain {Path(str(seeds)).parent}` keeps them."
        say(f"Warning: These sets were made with {made}, and are explained otherwise. {advice}")

    comparisons = {}
    if as_planned and not own:
        comparisons = as_planned.comparisons
    elif network.num_edges:
        with dispensable("The comparisons"):
            comparisons = compare_with_baselines(explainer.sampler, seed, own)
    record = explanation_record(explanation, comparisons)
    if beside:
        record["recommended"] = first
    names = Names.of(network, shown["name_column"])
    record |= without_none(shown)
    run = as_planned.best if as_planned else None
    briefing = Briefing(explainer.sampler, explanation[first], seed, comparisons, run, names)
    if json:
        print_json(record)
        warn_of([briefing.doubt] if briefing.doubt else [])
        warn_of_breaches(problem, sets)
    else:
        title = "Recommended" if as_planned else "The plan's team" if beside or seeds is None else "Set 1"
        print_summary(title, briefing, explanation.settings, every_group=True)
        _show(explanation[first], briefing)
        if not briefing.doubt:
            print_gains(briefing.team, comparisons, own)
        if not beside:
            for number, account in enumerate(explanation.results[1:], 2):
                print(f"\nSet {number}:")
                if clauses := breaches(problem, np.array(sets[number - 1])):
                    print_wrapped(sentences(BreaksRules(tuple(clauses))))
                _show(account, briefing)
        elif len(sets) > 1:
            say(f"That is one of the front's {len(sets):,} teams. --json and --out have them all.")
    if out:
        save_explanation(out, briefing, explanation, record)
        say(f"Wrote {out}; open {out / 'explain.html'} to see it.")


def _result_beside(seeds: str | None, network: "Network") -> "Result | None":
    """The result whose `front.csv` the seeds are, if it was made on this network."""
    from gpufair.results.opening import RECORD, open_result

    file = Path(seeds or "")
    if file.name != "front.csv" or not file.with_name(RECORD).is_file():
        return None
    opened = open_result(file.parent, {}, network, may_differ=True)
    warn_of(opened.doubts)
    return opened.result if opened.is_same else None


def _show(account: "Account", briefing: "Briefing") -> None:
    """Print one set's scores, what each seed adds, and how its reach grows with hops, with p and with time."""
    from gpufair.campaigns.explaining.substitutes import PROMISE
    from gpufair.network.labels import named
    from gpufair.results.left_out_writer import LeftOutWriter

    names = briefing.names
    weighting = briefing.sampler.weighting
    whole = weighting.whole
    network = briefing.sampler.problem.network
    titles = dict(zip(network.group_labels, network.partition.titles(), strict=True))
    reached = about_part(account.spread, account.spread_error, whole)
    spread, fairness = score_texts(account)
    print(f"\nIt reaches {reached} of {about(whole)}: spread {spread}, fairness {fairness}.\n")
    by_loss = sorted(account.by_seed, key=lambda seed: -seed.loss)
    rows = [
        (
            names(seed.seed),
            ", ".join(titles[group] for group in seed.groups),
            amount(seed.loss, seed.loss_error),
            titles[max(seed.loss_by_group, key=seed.loss_by_group.__getitem__)] if seed.loss else "",
            ", ".join(
                f"{names(other)} ({about(gain, seed.loss_error)})" for other, gain in seed.stand_ins.items()
            ),
        )
        for seed in by_loss
    ]
    print_table(("seed", "groups", "lost without it", "most in", "stand-ins (what they win back)"), rows)
    if not briefing.doubt:
        print_wrapped(PROMISE)
    dependent = [
        (names(seed.seed), named(list(map(names, seed.depends_on)))) for seed in by_loss if seed.depends_on
    ]
    if dependent:
        print_wrapped("", "Some members add less than half as much if one other stays away.", "")
        print_table(("seed", "depends on"), dependent)
    hops = map(about, account.by_hop, account.by_hop_error or repeat(None))
    lines = ["", f"Reached after each hop, from 0: {', '.join(dict.fromkeys(hops))}."]
    for name, point in account.sensitivity.items():
        spread, fairness = score_texts(point)
        capped = ", or as near as the model allows" * (name == "twice" and briefing.twice_is_capped)
        lines.append(f"At {name} the probabilities{capped}: spread {spread}, fairness {fairness}.")
    writer = LeftOutWriter(network, names)
    # The summary has the first set's ranges.
    if account is not briefing.team and account.in_one_campaign and not briefing.doubt:
        lines.append(writer.ranges(account.in_one_campaign))
    print_wrapped(*lines, *writer.missed(account))
    if account.over_time and network.contacts:
        times = list(account.over_time)[_TIME_STRIDE::_TIME_STRIDE]
        parts = [
            (title, *(percent(account.over_time[time][group] / size) for time in times))
            for (group, title), size in zip(titles.items(), weighting.sizes, strict=False)
            if size
        ]
        print()
        print_table(("reached over time", *map(network.contacts.lapse, times)), parts)
