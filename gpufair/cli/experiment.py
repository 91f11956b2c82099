"""The commands of a study: `experiment` runs it, `add` takes in outside runs, and `report` draws and tabulates it."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from gpufair.cli.console import print_json, progress, say
from gpufair.cli.options import HardwareFlags, Json, option
from gpufair.errors import counted
from gpufair.options import MACHINE, OUTPUT


def experiment(
    config: Annotated[
        Path, Argument(metavar="CONFIG.toml", help="A grid of networks, problems and algorithms.")
    ],
    *,
    out: Annotated[Path, option(OUTPUT, "The experiment's folder. Give it again to resume.", "DIR")],
    scheduler: Annotated[
        str | None, option(MACHINE, "Send the work to this Dask scheduler.", "ADDRESS")
    ] = None,
    workers: Annotated[
        int | None, option(MACHINE, "Processes on this machine. Default: as many as help.", "N")
    ] = None,
    json: Json = False,
    machine: HardwareFlags,
) -> None:
    """Run a grid of optimisations, or what is left of it.

    Example: gpufair experiment configs/smoke.toml --out smoke
    """
    from gpufair.api.planner import PLANNER
    from gpufair.experiments.runner import run_schedule
    from gpufair.experiments.schedule import make_schedule

    schedule = make_schedule(config, PLANNER, say)
    with progress("Running") as advance:
        ran = run_schedule(schedule, out, machine.hardware, scheduler, advance, say, workers)
    runs = sum(piece.runs for piece in schedule.pieces)
    if json:
        print_json({"folder": str(out), "runs": runs, "pieces": len(schedule.pieces), "pieces_run": ran})
    else:
        print(f"{out} holds all {counted(runs, 'run')}. For tables and figures: gpufair report {out}")


def add(
    folder: Annotated[Path, Argument(metavar="STUDY", help="The folder of an experiment.")],
    file: Annotated[
        Path, Argument(metavar="FILE", help="CSV: instance (or cell), run, evaluations, seed_1, seed_2, ...")
    ],
    *,
    label: Annotated[str, option(OUTPUT, "What the report calls this optimiser.", "NAME")],
    config: Annotated[
        Path | None, option(OUTPUT, "The study's config, if its files have moved.", "CONFIG.toml")
    ] = None,
    json: Json = False,
    machine: HardwareFlags,
) -> None:
    """Score an outside optimiser's seed sets again, and enter its runs in a study.

    Example: gpufair add race mine.csv --label mine
    """
    from gpufair.api.planner import PLANNER
    from gpufair.experiments.manifest import stored_schedule
    from gpufair.experiments.outside import add_runs

    schedule = stored_schedule(folder, PLANNER, say, config)
    with progress("Scoring") as advance:
        stored, runs = add_runs(schedule, folder, file, label, machine.hardware, advance)
    if json:
        print_json({"folder": str(folder), "file": str(stored), "runs": runs})
    else:
        print(f"Added {counted(runs, 'run')} as {stored}. For tables and figures: gpufair report {folder}")


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of an experiment.")],
    *,
    out: Annotated[Path | None, option(OUTPUT, "Where to write. Default: DIR/report.", "DIR")] = None,
    tables_only: Annotated[
        bool, option(OUTPUT, "Leave out the figures, which take most of the time.", flags=["--tables-only"])
    ] = False,
    json: Json = False,
) -> None:
    """Write an experiment's tables and figures, and one page with all of them.

    Example: gpufair report smoke
    """
    from gpufair.experiments.report.folder import write_report

    with progress("Drawing") as advance:
        page = write_report(folder, out or folder / "report", advance, say, tables_only)
    if json:
        print_json({"page": str(page)})
    else:
        print(f"Wrote {page}")
