import csv
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gpufair.experiments.report import folder
from gpufair.experiments.report.figures import list_figures, print_style
from gpufair.experiments.report.reading import read_study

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
        assert numbers == {"attainment", "fig2", *(f"fig{number}" for number in range(4, 10))}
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
    assert page.count("<img") == 15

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
    assert len(threads) < 15  # The worker drew the others.
    assert "failed" not in caplog.text
    for path in Path("one").rglob("*.*"):
        assert path.read_bytes() == Path("two", *path.parts[1:]).read_bytes()


def convergence_panels(out, name):
    (drawing,) = (
        drawing for drawing in list_figures(read_study(out)) if drawing.name.split() == name.split()
    )
    with print_style():
        return drawing, drawing.draw().axes


@pytest.mark.slow
@pytest.mark.parametrize("budget", ["", "max_seconds = 0.05"])
def test_the_plotted_curves_are_those_of_anytime_csv(cli, write, budget):
    config = f"""
        k = 3
        runs = 3
        {budget}
        networks = ["karate", "lesmis"]
        algorithms = [
            {{ name = "fairwolf", settings = {{ population = 12, iterations = 30, window = 1 }} }},
            {{ name = "random", settings = {{ population = 1, iterations = 60 }} }},
            "degree",
        ]
    """
    cli("experiment", write("c.toml", config), "--out", "out")
    clock = "seconds" if budget else "evaluations"
    _, panels = convergence_panels(Path("out"), f"fig2-3 convergence {'seconds' * bool(budget)} rescored")
    table = pd.read_csv("out/anytime.csv")
    assert table.groupby(["cell", "label"]).ngroups == sum(len(axes.lines) for axes in panels) == 6
    for cell, axes in enumerate(panels):
        assert (axes.get_xlabel(), axes.get_xscale()) == (clock, "log")
        for line in axes.lines:
            runs = table[(table.cell == cell) & (table.label == line.get_label())]
            expected = runs.pivot(index=clock, columns="run", values="hv").ffill().dropna().mean(axis=1)
            assert line.get_drawstyle() == "steps-post"
            assert line.get_xydata() == pytest.approx(np.column_stack([expected.index, expected]))


def test_a_folder_without_curves_shows_the_searchs_history_and_says_so(tmp_path):
    out = Path(shutil.copytree(Path(__file__).parents[1] / "released/stored/experiment", tmp_path / "out"))
    drawing, (axes,) = convergence_panels(out, "fig2-3 convergence search")
    assert "optimistic" in drawing.caption and "optimistic" in axes.get_ylabel()
    runs = pd.read_parquet(out / "runs").query("label == 'fairwolf'")
    assert axes.lines[0].get_xydata()[-1] == pytest.approx(
        [runs.evaluations.max(), runs.search_hypervolume.mean()]
    )
    names = [drawing.name for drawing in list_figures(read_study(out))]
    assert [name for name in names if "convergence" in name] == [drawing.name]
