import csv
from pathlib import Path

import pandas as pd
import pytest

from gpufair.experiments.report.table import Number, StudyTable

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
