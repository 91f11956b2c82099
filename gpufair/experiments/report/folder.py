"""Writes a report's folder: `tables/`, `figures/` and `index.html`. All of it can be made again from the runs."""

import base64
import threading
from collections.abc import Callable
from pathlib import Path

from gpufair.cores import thread_count
from gpufair.errors import InputError
from gpufair.experiments.report.reading import read_study
from gpufair.experiments.report.study import Study
from gpufair.experiments.report.table import file_stem
from gpufair.experiments.report.tables import make_tables
from gpufair.experiments.workers import run_jobs
from gpufair.files import locked, make_folder, write_atomically
from gpufair.results.writing.text import page

_SIGNATURE = b'<meta name="generator" content="gpufair report'  # Only a page that has this is overwritten.
_CELLS_PER_PROCESS = 2  # A process takes about as long to start as the panels of so many cells take to draw.


def write_report(
    folder: Path,
    out: Path,
    progress: Callable[[float, float], None],
    say: Callable[..., None],
    tables_only: bool = False,
) -> Path:
    """Write the report of the experiment in `folder` to `out`, and return the path of its page."""
    study = read_study(folder)
    index = out / "index.html"
    if index.exists() and _SIGNATURE not in index.read_bytes()[:1000]:
        raise InputError(f"{index} is not a gpufair report, and would be overwritten. Choose another --out.")
    unfinished = ""
    if study.pieces < study.manifest["pieces"]:
        unfinished = (
            f"The experiment is unfinished: this covers {study.pieces} of {study.manifest['pieces']} pieces."
        )
        say(unfinished)
    tables = list(make_tables(study))
    with locked(out):
        make_folder(out / "tables")
        for table in tables:
            for kind, content in (("md", table.markdown()), ("csv", table.csv()), ("tex", table.latex())):
                write_atomically(out / "tables" / f"{file_stem(table.name)}.{kind}", content)
        pictures = [] if tables_only else _write_figures(study, out / "figures", progress)
        html = page(
            "study.html",
            study=study,
            manifest=study.manifest,
            unfinished=unfinished,
            tables=tables,
            pictures=pictures,
        )
        write_atomically(index, html)
    return index


def _write_figures(
    study: Study, folder: Path, progress: Callable[[float, float], None]
) -> list[tuple[object, str]]:
    """Draw the figures on every core that helps, and return each one's `Drawing` with its PNG in base 64."""
    from gpufair.experiments.report.figures import list_figures  # It imports matplotlib.

    make_folder(folder)
    drawings = list_figures(study)
    pictures: dict[str, str] = {}
    caller = threading.current_thread()

    def keep(outcome: tuple[str, dict[str, bytes]]) -> None:
        name, images = outcome
        for kind, content in images.items():
            write_atomically(folder / f"{file_stem(name)}.{kind}", content)
        pictures[name] = base64.b64encode(images["png"]).decode()
        if threading.current_thread() is caller:
            progress(len(pictures), len(drawings))

    workers = min(thread_count(), len(study.cells) // _CELLS_PER_PROCESS)
    run_jobs([drawing.images for drawing in drawings], keep, max(workers, 1))
    return [(drawing, pictures[drawing.name]) for drawing in drawings]
