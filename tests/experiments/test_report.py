import csv
import subprocess
import sys
import threading
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import pandas as pd
import pytest

from gpufair.experiments.report import folder
from gpufair.experiments.report.figures import list_figures
from gpufair.experiments.report.reading import read_study
from gpufair.experiments.report.table import Number, StudyTable
from gpufair.results.writing.drawing import styled

CONFIG = r"""
title = "<script>1</script>"
k = 3
runs = 5
networks = [{ name = "=a|b_$x^$", source = "karate" }]
algorithms = [
    { name = "fairwolf", label = '_50% \oops{ & <b>', settings = { population = 20, iterations = 15 } },
    { name = "random", settings = { population = 1, iterations = 0 } },
]
"""


@pytest.mark.slow
def test_the_report_has_every_table_and_figure_and_keeps_text_as_text(cli, write):
    cli("experiment", write("c.toml", CONFIG), "--out", "out")
    cli("report", "out")
    report = Path("out/report")
    for kind in ("png", "pdf"):
        numbers = {path.name.split("-")[0] for path in report.glob(f"figures/*.{kind}")}
        assert numbers == {"fig2", *(f"fig{number}" for number in range(4, 10))}
    rows = list(csv.DictReader((report / "tables/quality-rescored.csv").read_text("utf-8-sig").splitlines()))
    measured = pd.read_parquet("out/indicators.parquet").query(
        "scoring == 'rescored' and algorithm == 'fairwolf'"
    )
    assert [float(rows[0]["HV"]), float(rows[0]["HV sd"])] == pytest.approx(
        [measured.hv.mean(), measured.hv.std()]
    )
    assert rows[0]["network"] == "'=a|b_$x^$"
    latex = (report / "tables/quality-search.tex").read_text()
    assert r"=a\textbar{}b\_\$x\textasciicircum{}\$ & \_50\% \textbackslash{}oops\{ \& \textless{}b" in latex
    assert (report / "tables/tests-within-cells-rescored.md").read_text().count(
        r"| \_50% \\oops{ \& \<b\> |" + "\n"
    ) == 2
    page = (report / "index.html").read_text()
    assert "<script>" not in page
    assert "<b>" not in page
    assert page.count("<img") == 13

    write("index.html", "mine")
    assert "would be overwritten" in cli("report", "out", "--out", ".", status=2).err


def imports(code: str) -> list[str]:
    """The modules that a fresh interpreter has after running `code`."""
    command = [sys.executable, "-c", f"import sys; {code}; print(*sys.modules)"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


@pytest.mark.slow
def test_tables_only_has_no_figure_and_needs_no_matplotlib(cli, write):
    cli("experiment", write("c.toml", CONFIG), "--out", "out")
    cli("report", "out", "--tables-only")
    assert Path("out/report/tables/quality-search.csv").exists()
    assert not Path("out/report/figures").exists()
    page = Path("out/report/index.html").read_text()
    assert "Front quality" in page
    assert "Figures" not in page
    assert "<img" not in page
    assert "matplotlib" not in imports(
        f"from {folder.__name__} import Path, write_report; "
        "write_report(Path('out'), Path('again'), print, print, tables_only=True)"
    )


@pytest.mark.slow
def test_a_process_that_only_draws_needs_no_torch():
    assert "torch" not in imports("import gpufair.experiments.workers, gpufair.experiments.report.figures")


@pytest.mark.slow
def test_two_processes_write_the_report_of_one(cli, write, monkeypatch, caplog):
    cli("experiment", write("c.toml", CONFIG), "--out", "out")
    folder.write_report(Path("out"), Path("one"), print, print)
    monkeypatch.setattr(folder, "thread_count", lambda: 2)
    monkeypatch.setattr(folder, "_CELLS_PER_PROCESS", 0.5)
    threads = []
    folder.write_report(
        Path("out"), Path("two"), lambda *_: threads.append(threading.current_thread()), print
    )
    assert set(threads) == {threading.current_thread()}
    assert len(threads) < 13  # The worker drew the others.
    assert "failed" not in caplog.text
    for path in Path("one").rglob("*.*"):
        assert path.read_bytes() == Path("two", *path.parts[1:]).read_bytes()


@pytest.mark.slow
def test_long_labels_neither_overlap_nor_leave_a_figure(cli, write):
    cli("experiment", write("c.toml", CONFIG.replace("_50%", "W" * 30)), "--out", "out")
    study = read_study(Path("out"))
    cell = replace(study.cells[0], network="a network with a very long name " * 2)
    cell = replace(cell, groups=[f"the community of {group}" for group in cell.groups])
    for drawing in list_figures(replace(study, cells=[cell] * 5)):
        if drawing.name.endswith("search"):
            with styled():
                figure = drawing.draw()
                boxes = [part.get_tightbbox() for part in (*figure.axes, *figure.legends)]
            assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
            assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_a_tables_three_forms():
    table = StudyTable(
        "t",
        "Caption",
        ["name", "HV"],
        [["a", Number(0.5, ".2f", 0.01, best=True)], ["[b", Number(float("nan"), deviation=float("nan"))]],
    )
    assert table.markdown().splitlines()[-2:] == ["| a | **0.50 ± 0.01** |", r"| \[b | n/a |"]
    assert table.csv().split() == [b"name,HV,HV", b"sd", b"a,0.5,0.01", b"[b,,"]
    assert "a & \\textbf{0.50 $\\pm$ 0.01} \\\\\n{[}b & n/a" in table.latex()
