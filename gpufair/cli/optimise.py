"""`gpufair optimise`."""

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from gpufair.cli.console import print_table, progress, say, with_error
from gpufair.cli.options import Graph, Hardware, Json, Lists, Loading, Scoring, Seed, text
from gpufair.errors import InputError, counted, number_between, quoted
from gpufair.files import to_json

if TYPE_CHECKING:
    from gpufair.network.network import Network
    from gpufair.optimisers.result import Run

_ALGORITHMS = (
    "fairwolf (default), fairwolf-guided, gfmogwo, setmogwo, modpso, modba, moead, spea2, nsga2, random."
)


def optimise(
    graph: Graph,
    *,
    k: Annotated[int, text("Seeds in each set.", "K", "-k", "--k")],
    algorithm: Annotated[str, text(_ALGORITHMS, "NAME")] = "fairwolf",
    runs: Annotated[int, Option(help="Independent runs, advanced as one batch.")] = 1,
    seed: Seed = 0,
    out: Annotated[Path | None, text("Write the fronts, a record, a picture and a page here.", "DIR")] = None,
    json: Json = False,
    min_fairness: Annotated[
        float | None, text("Pick the widest-reaching set that is this fair.", "X")
    ] = None,
    eligible: Annotated[str | None, text("The nodes that may be chosen.", "FILE|A,B")] = None,
    include: Annotated[str | None, text("Seeds that every set must have.", "FILE|A,B")] = None,
    population: Annotated[int | None, text("Short for --set population=N.", "N")] = None,
    iterations: Annotated[int | None, text("Short for --set iterations=N.", "N")] = None,
    settings: Annotated[list[str] | None, text("A setting of the algorithm.", "NAME=VALUE", "--set")] = None,
    rescore_samples: Annotated[
        int | None, text("Cascades for the front, past two hops. Default 1000.", "N")
    ] = None,
    scoring: Scoring,
    hardware: Hardware,
    loading: Loading,
    lists: Lists,
) -> None:
    """Find seed sets that trade spread against fairness."""
    from gpufair.optimisers.task import make_task
    from gpufair.report.front.folder import check_unused, save
    from gpufair.report.front.record import make_record

    if min_fairness is not None:
        number_between("--min-fairness", min_fairness, 0, 1)
    if out is not None:
        check_unused(out)
    options = _settings(settings or [], population=population, iterations=iterations)
    network = loading.load(graph)
    task = make_task(
        network,
        k,
        algorithm,
        options,
        seed=seed,
        rescore_samples=rescore_samples,
        eligible=_nodes(eligible, network, lists),
        include=_nodes(include, network, lists),
        **scoring.keywords(network, lists),
        **vars(hardware),
    )
    say(f"Using the {task.settings['backend']} backend on {task.settings['device']}.")
    with progress("Searching") as advance:
        result = task.solve(runs, progress=advance)
    say(f"Searched for {result.seconds:.1f} s.")
    record = make_record(result, graph, vars(loading), min_fairness)
    if json:
        print(to_json(record), end="")
    for run in result.runs:
        if not json:
            _print_run(run, network.num_nodes, min_fairness)
        if min_fairness is not None and run.fairest.fairness < min_fairness:
            most = run.fairest.fairness
            say(f"Run {run.number} has no set with fairness {min_fairness:g}; its fairest has {most:.4f}.")
    if out is not None:
        save(out, task, result, record)
        say(f"Wrote {out}; open {out / 'front.html'} to choose from the front.")


def _settings(pairs: list[str], **short: int | None) -> dict[str, Any]:
    settings: dict[str, Any] = {name: value for name, value in short.items() if value is not None}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        name = name.strip().replace("-", "_")
        if not equals or name in settings:
            raise InputError(f"--set takes each setting once, as NAME=VALUE, not {quoted(pair)}.")
        settings[name] = value
    return settings


def _nodes(given: str | None, network: "Network", lists: Lists) -> list[Any] | None:
    """The labels in a file, or in the argument itself if it is no file and begins with a node."""
    from gpufair.network.lists import read_nodes

    if given is None:
        return None
    labels = [label.strip() for label in given.split(",")]
    if not os.path.exists(given) and labels[0] in network.lookup.by_text:
        return labels
    return list(lists.read(read_nodes, given, network))


def _print_run(run: "Run", nodes: int, min_fairness: float | None) -> None:
    choices = run.choices(min_fairness)
    print(
        f"\nRun {run.number}: {counted(len(run.front), 'seed set')}, hypervolume {run.hypervolume:.4f} "
        f"({run.search_hypervolume:.4f} as the search estimated it), {counted(run.evaluations, 'evaluation')}"
    )
    if run.certified_share is not None:
        share = math.floor(1000 * run.certified_share) / 10
        print(f"The best spread on this front is at least {share:g}% of the optimum.")
    rows = [
        (
            at,
            with_error(point.spread, point.spread_error),
            f"{point.spread * nodes:.1f}",
            with_error(point.fairness, point.fairness_error),
            ", ".join(name.replace("_", "-") for name, place in choices.items() if place == at),
            ", ".join(map(str, point.seeds)),
        )
        for at, point in enumerate(run.front)
    ]
    print_table(("point", "spread", "reached", "fairness", "choice", "seeds"), rows)
