"""The report's folder: `tables/`, `figures/` and `index.html`. All of it can be made again from the runs."""

import base64
import re
from collections.abc import Callable
from pathlib import Path

from gpufair.errors import InputError
from gpufair.experiments.report.figures import plan_figures
from gpufair.experiments.report.study import read_study
from gpufair.experiments.report.tables import make_tables
from gpufair.files import locked, make_folder, write_atomically
from gpufair.writing.drawing import image, styled
from gpufair.writing.text import page

_SIGNATURE = b'<meta name="generator" content="gpufair report'


def write_report(
    folder: Path, out: Path, progress: Callable[[float, float], None], say: Callable[..., None]
) -> Path:
    """Returns the path of the page."""
    study, index = read_study(folder), out / "index.html"
    if index.exists() and _SIGNATURE not in index.read_bytes()[:1000]:
        raise InputError(f"{index} is not a gpufair report, and would be overwritten. Choose another --out.")
    unfinished = ""
    if study.pieces < study.manifest["pieces"]:
        unfinished = (
            f"The experiment is unfinished: this covers {study.pieces} of {study.manifest['pieces']} pieces."
        )
        say(unfinished)
    tables, drawings, pictures = list(make_tables(study)), list(plan_figures(study)), []
    with locked(out):
        make_folder(out / "tables")
        make_folder(out / "figures")
        for table in tables:
            for kind, content in (("md", table.markdown()), ("csv", table.csv()), ("tex", table.latex())):
                write_atomically(out / "tables" / _file_name(table.name, kind), content)
        for drawing in drawings:
            with styled():
                figure = drawing.draw()
                images = {kind: image(figure, kind) for kind in ("png", "pdf")}
            for kind, content in images.items():
                write_atomically(out / "figures" / _file_name(drawing.name, kind), content)
            pictures.append((drawing, base64.b64encode(images["png"]).decode()))
            progress(len(pictures), len(drawings))
        values = {
            "manifest": study.manifest,
            "unfinished": unfinished,
            "tables": tables,
            "pictures": pictures,
        }
        write_atomically(index, page("study.html", **values))
    return index


def _file_name(name: str, kind: str) -> str:
    return re.sub(r"[^A-Za-z0-9._-]+", "-", name.replace(" = ", "")) + f".{kind}"
