"""The command `gpufair optimise`, which runs one named optimiser."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from gpufair.cli.console import print_table, progress, say
from gpufair.cli.loading import LoadingFlags
from gpufair.cli.options import (
    Graph,
    HardwareFlags,
    K,
    ListFlags,
    Samples,
    Seed,
    named_values,
    number_or_text,
    option,
)
from gpufair.cli.output import OutputFlags, own_sets
from gpufair.cli.printing import guarantees, levelling
from gpufair.cli.problem import ProblemFlags, read_flags
from gpufair.errors import counted
from gpufair.options import SEARCH
from gpufair.results.writing.digits import with_error

if TYPE_CHECKING:
    from gpufair.results.result import Result

_ALGORITHMS = (
    "fairwolf (default), fairwolf-guided, gfmogwo, setmogwo, modpso, modba, moead, spea2, nsga2, random, greedy, "
    "degree, degree-discount, pagerank, myopic, or a plugin's."
)


def optimise(
    graph: Graph,
    *,
    k: K = None,
    algorithm: Annotated[str | None, option(SEARCH, _ALGORITHMS, "NAME")] = None,
    runs: Annotated[int, option(SEARCH, "Independent runs, advanced as one batch. Default 1.", "N")] = 1,
    seed: Seed = 0,
    flags: ProblemFlags,
    population: Annotated[int | None, option(SEARCH, "Short for --set population=N.", "N")] = None,
    iterations: Annotated[int | None, option(SEARCH, "Short for --set iterations=N.", "N")] = None,
    max_evaluations: Annotated[
        int | None, option(SEARCH, "End each run after so many evaluations, and not by iterations.", "N")
    ] = None,
    max_seconds: Annotated[
        float | None, option(SEARCH, "End each run after so long. Runs then go one at a time.", "S")
    ] = None,
    settings: Annotated[
        list[str] | None, option(SEARCH, "A setting of the algorithm.", "NAME=VALUE", flags=["--set"])
    ] = None,
    rescore_samples: Annotated[
        int | None, option(SEARCH, "Cascades for the front, if it has no closed form. Default 1000.", "N")
    ] = None,
    samples: Samples = None,
    output: OutputFlags,
    loading: LoadingFlags,
    lists: ListFlags,
    machine: HardwareFlags,
) -> None:
    """Run a named algorithm for seed sets that trade spread against fairness.

    Example: gpufair optimise lesmis -k 5 --algorithm nsga2 --runs 10
    """
    from gpufair.api.optimise import run_task
    from gpufair.api.planner import PLANNER
    from gpufair.optimisers.task import Scorers
    from gpufair.problem.problem import Problem
    from gpufair.problem.sampling import Sampling

    short = {"population": population, "iterations": iterations}
    pairs = [f"{name}={value}" for name, value in short.items() if value is not None]
    options = named_values("--set", pairs + (settings or []))
    network = loading.load(graph)
    problem = Problem.of(network, read_flags(flags, network, lists) | {"k": k})
    sampling = Sampling(seed, number_or_text(samples, int), rescore_samples, max_evaluations, max_seconds)
    page = output.settled(network)
    own = own_sets(output.compare, network, lists)
    scorers = Scorers(problem, sampling, machine.hardware, PLANNER)
    task = scorers.task("fairwolf" if algorithm is None else algorithm, options)
    say(f"Using the {task.settings['backend']} backend on {task.settings['device']}.")
    with progress("Searching") as advance:
        result = run_task(task, runs, advance)
    say(f"Searched for {result.seconds:.1f} s.")
    result = replace(result, min_fairness=output.min_fairness, **page)
    output.deliver(result, own, lambda _: _show(result, task.scorer.weighting.whole))
    if algorithm is None:
        say("That was the paper's FairWolf. For the best seeds, run `gpufair plan` with the same options.")


def _show(result: "Result", whole: float) -> None:
    """Print each run's front. `whole` is the audience's size, which turns a spread into people reached."""
    for run in result.runs:
        choices = run.choices(result.min_fairness)
        print(
            f"\nRun {run.number}: {counted(len(run.front), 'seed set')}, hypervolume {run.hypervolume:.4f} "
            f"({run.search_hypervolume:.4f} as the search estimated it), {counted(run.evaluations, 'evaluation')}",
            *guarantees(run),
            *levelling(run, result.settings["fairness"]),
            sep="\n",
        )
        rows = [
            (
                at,
                with_error(point.spread, point.spread_error),
                f"{point.spread * whole:.1f}",
                with_error(point.fairness, point.fairness_error),
                ", ".join(
                    [name.replace("_", "-") for name, place in choices.items() if place == at]
                    + ["levels down"] * bool(point.levels_down)
                ),
                ", ".join(map(str, point.seeds)),
            )
            for at, point in enumerate(run.front)
        ]
        print_table(("point", "spread", "reached", "fairness", "choice", "seeds"), rows)
