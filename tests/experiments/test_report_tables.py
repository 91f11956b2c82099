import csv
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from gpufair.experiments.report.table import Number, StudyTable
from gpufair.experiments.report.tables import make_tables
from tests.experiments.made_up import BEST_HYPERVOLUME, ODD_LABELS, study_of


def tables_of(study):
    return {" ".join(table.name.split()): table for table in make_tables(study)}


def records(table):
    return list(csv.DictReader(table.csv().decode("utf-8-sig").splitlines()))


def test_a_tables_three_forms():
    nan = float("nan")
    rows = [["a", Number(0.5, ".2f", 0.01, best=True, mark="*")], ["[b", Number(nan, deviation=nan, mark="")]]
    table = StudyTable("t p = 0.1", "Caption", ["name", "HV"], rows)
    assert table.markdown().splitlines()[-2:] == [r"| a | **0.50 ± 0.01\*** |", r"| \[b | n/a |"]
    assert table.csv().splitlines() == [b"name,HV,HV sd,HV mark", b"a,0.5,0.01,*", b"[b,,,"]
    assert "a & \\textbf{0.50 $\\pm$ 0.01{*}} \\\\\n{[}b & n/a" in table.latex()
    assert r"\label{tab:t-p0.1}" in table.latex()


def test_the_main_table_has_ratios_effect_sizes_and_the_marks_of_the_tests():
    study = study_of(["a", "b", "c"], runs=4, cells=2, outside={"far": [1]})
    tables = tables_of(study)
    rows = records(tables["quality rescored"])
    assert [row["algorithm"] for row in rows] == ["a", "b", "c", "a", "b", "c", "far"]
    volumes = [values for cell in study.cells for values in cell.values("rescored", "hv")]
    for row, own, leader in zip(rows, volumes, [volumes[0]] * 3 + [volumes[-1]] * 4, strict=True):
        assert float(row["HV ratio"]) == pytest.approx(own.mean() / BEST_HYPERVOLUME)
        assert float(row["A12"]) == pytest.approx(
            stats.mannwhitneyu(own, leader).statistic / len(own) / len(leader)
        )
        assert row["A12 mark"] == ""  # Four runs are too few, once the tests are corrected.
        assert (row["evaluations mark"] == "†") == (row["seconds a run"] == "") == (row["algorithm"] == "far")
    assert "version 1 of net-0; version 2 of net-1" in tables["quality rescored"].caption

    tables = tables_of(study_of(["a", "b", "c"], runs=8))
    beaten = [
        test["against"]
        for test in records(tables["tests within cells rescored"])
        if (test["indicator"], test["better"]) == ("HV", "a")
    ]
    assert "c" in beaten
    assert beaten == [
        row["algorithm"] for row in records(tables["quality rescored"]) if row["A12 mark"] == "*"
    ]


def test_the_leader_board_puts_an_outsider_with_few_instances_after_the_rest():
    study = study_of(["a", "b"], cells=3, outside={"some": [1], "other": [2], "all": [0, 1, 2]})
    tables = tables_of(study)
    rows = records(tables["leader board"])
    assert [(row["algorithm"], row["instances"], row["mean rank"]) for row in rows[:3]] == [
        ("all", "3", "1.0"),
        ("a", "3", "2.0"),
        ("b", "3", "3.0"),
    ]
    assert {(row["instances"], row["mean rank"]) for row in rows[3:]} == {("1", "")}
    ratios = [cell.values("rescored", "hv")[0].mean() / BEST_HYPERVOLUME for cell in study.cells]
    assert [float(rows[1]["HV ratio"]), float(rows[1]["least HV ratio"])] == pytest.approx(
        [np.mean(ratios), min(ratios)]
    )
    for table in tables.values():
        assert {"some", "other", "all"} <= {entry for row in table.rows for entry in row}


@pytest.mark.parametrize("config", [{}, {"max_seconds": 2.5}])
def test_the_best_time_is_marked_only_if_runs_were_timed_alone(config):
    table = tables_of(study_of(["a", "b"], **config))["quality rescored"]
    assert [row[table.columns.index("seconds a run")].best for row in table.rows] == [False, bool(config)]
    assert ("shared the clock" in table.caption) != ("budget is 2.5 seconds" in table.caption) == bool(config)


def test_the_terms_name_the_budget_or_the_unequal_evaluations():
    assert study_of(["a", "b"]).terms == ""
    unequal = "unequal numbers of evaluations: their means go from 1,001 to 1,003 a run"
    outside = {"runs": 7, "outside": {"far": [0]}}
    assert unequal in study_of(["a"], **outside).terms
    assert unequal in study_of(["a"], **outside, max_evaluations=1002).terms
    kept = study_of(["a"], **outside, max_evaluations=2000).terms
    assert "budget is 2,000 evaluations" in kept and "unequal" not in kept


def test_a_study_whose_algorithms_share_no_cell_has_no_ranks():
    study = replace(study_of(["a"]), cells=[*study_of(["a"]).cells, *study_of(["b"]).cells])
    assert {name.split()[0] for name in tables_of(study)} == {"leader", "quality", "fairness"}


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("shape", [{"cells": 2, "name": "a long name " * 4}, {"cells": 30, "problems": True}])
def test_the_latex_compiles_and_fits_a_page_whatever_the_labels(tmp_path, shape):
    letters = "".join(map(chr, range(0xA1, 0x180)))
    labels = ["a", "b"] if "problems" in shape else [*ODD_LABELS, letters]
    body = "".join(table.latex() for table in make_tables(study_of(labels, outside={"far": [0]}, **shape)))
    names = re.findall(r"\\label\{(.*?)\}", body)
    assert len(set(names)) == len(names) == body.count(r"\begin{longtable}")
    head = (
        r"\documentclass{article}\usepackage{booktabs,longtable}\setlength{\textwidth}{6.5in}\begin{document}"
    )
    Path(tmp_path, "t.tex").write_text(head + "\n" + body + r"\end{document}", "utf-8")
    for _ in range(2):  # A long table learns its widths in the first pass.
        command = ["pdflatex", "-draftmode", "-halt-on-error", "t.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout[-1000:]
    assert not re.findall(rb"Overfull \\hbox.*", done.stdout)
