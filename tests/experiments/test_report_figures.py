from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from gpufair.experiments.report import panels
from gpufair.experiments.report.figures import list_figures, print_style
from gpufair.experiments.report.looks import looks_of
from gpufair.optimisers.registry import OPTIMISERS
from tests.experiments.made_up import BEST_HYPERVOLUME, BEST_KNOWN, ODD_LABELS, study_of


def lines_of(draw, study):
    axes = Figure().add_subplot()
    draw(study.cells[0], "rescored", looks_of(study.labels), axes)
    return axes.lines


def test_a_curve_begins_when_every_run_has_a_value_and_holds_each_runs_last():
    curves = [np.array([[1, 0.1], [4, 0.3], [9, 0.2]]), np.array([[3, 0.5], [6, 0.7]])]
    moments, mean, _ = panels.mean_curve(curves, 0)
    assert moments.tolist() == [3, 4, 6, 9]
    assert mean == pytest.approx([0.3, 0.4, 0.5, 0.45])


@pytest.mark.parametrize("runs", [1, 4, 5])
def test_the_attainment_surface_bounds_what_at_least_half_of_the_runs_reach(runs):
    study = study_of(["a"], runs=runs)
    surface = lines_of(panels.attainment, study)[0].get_xydata()
    goals = np.random.default_rng(1).uniform([0.2, 0.4], [0.5, 0.9], (2000, 2))

    def reached(front):
        return (front >= goals[:, None]).all(-1).any(-1)

    by_half = np.mean(list(map(reached, study.cells[0].fronts["rescored", "a"])), 0) >= 0.5
    assert 0 < by_half.mean() < 1
    assert (reached(surface) == by_half).all()


@pytest.mark.parametrize("draw", [panels.attainment, panels.median_fronts, panels.against_pool])
def test_fronts_are_steps_that_stay_within_what_they_reach_and_the_best_known_is_among_them(draw):
    lines = lines_of(draw, study_of(["a", "b"]))
    assert lines[-1].get_xydata().tolist() == BEST_KNOWN
    for line in lines:
        corners = line.get_path().vertices
        assert (np.diff(corners, axis=0) == 0).any(1).all()
        assert (line.get_xydata() >= corners[:, None]).all(-1).any(-1).all()


def test_convergence_shows_the_best_known_hypervolume():
    assert set(lines_of(panels.convergence, study_of(["a"]))[-1].get_ydata()) == {BEST_HYPERVOLUME}


def test_a_front_that_cost_no_evaluation_shows_on_the_log_axis():
    study = study_of(["a"])
    study.cells[0].curves["rescored", "a"] = [np.array([[0, np.nan, 0.25]])]
    assert lines_of(panels.convergence, study)[0].get_xydata().tolist() == [[1, 0.25]]


def test_a_label_keeps_its_colour_and_no_two_look_alike():
    labels = [*OPTIMISERS, "plan", *ODD_LABELS]
    looks = looks_of(labels)
    assert len({look.color for look in looks.values()}) == len(labels)
    assert all(looks_of([label])[label].color == looks[label].color for label in labels)
    assert looks_of(["MOEA/D"])["MOEA/D"].color == looks["moead"].color
    assert len({look[1:] for look in looks_of(list(map(str, range(39)))).values()}) == 39


def test_an_algorithm_with_the_name_of_a_reference_line_keeps_its_own_legend_entry():
    labels = ["pooled front", "best known"]
    own = [(label, look.marker) for label, look in looks_of(labels).items()]
    drawings = {drawing.name.split()[0]: drawing for drawing in list_figures(study_of(labels, runs=2))}
    for name, wanted in (("fig4", [own[0], ("pooled front", ".")]), ("fig5", own)):
        with print_style():
            (legend,) = drawings[name].draw().legends
        entries = zip(legend.texts, legend.legend_handles, strict=True)
        assert [(text.get_text(), line.get_marker()) for text, line in entries] == [
            *wanted,
            ("best known", "+"),
        ]


@pytest.mark.parametrize(
    ("labels", "cells", "words"),
    [("abc", 5, "Nemenyi's test"), ("abc", 4, "claims no difference"), ("ab", 5, "claims no difference")],
)
def test_the_critical_difference_diagram_names_its_test_or_claims_nothing(labels, cells, words):
    drawing = list_figures(study_of(list(labels), cells, runs=3, outside={"far": [0]}))[0]
    assert words in drawing.caption and drawing.caption.endswith("some cells: far.")
    with print_style():
        lines = drawing.draw().axes[0].lines
    assert any(line.get_color() == "black" for line in lines) == ("Nemenyi" in words)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "width"),
    [
        ({"labels": ["a", "b"], "max_seconds": 2}, 3.3),
        ({"labels": ODD_LABELS, "name": "a network with a very long name " * 5}, 6.9),
        ({"labels": ODD_LABELS[1:], "cells": 40, "group": "the community of ", "groups": 50}, 6.9),
        ({"labels": ["a", "b"], "cells": 7, "max_seconds": 2}, 6.9),
    ],
)
def test_figures_fit_a_column_or_a_page_and_their_labels_neither_overlap_nor_leave(shape, width):
    study = study_of(runs=2, outside={"far": [0]}, **shape)
    drawings = [drawing for drawing in list_figures(study) if "search" not in drawing.name]
    assert len({drawing.name for drawing in drawings}) == len(drawings)
    fronts = 0
    for drawing in drawings:
        if "part" in drawing.name and "fig5" not in drawing.name:
            continue  # The first part is as full as any.
        with print_style():
            figure = drawing.draw()
            boxes = [part.get_tightbbox() for part in (*figure.axes, *figure.legends)]
        assert figure.get_figwidth() in (
            (3.3, 6.9) if drawing.name.startswith(("fig7", "critical")) else (width,)
        )
        assert figure.get_figheight() <= 9
        assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes), (
            drawing.name
        )
        assert not any(one.overlaps(other) for one, other in combinations(boxes, 2)), drawing.name
        assert min(text.get_fontsize() for text in figure.findobj(Text)) >= 8
        for axes in figure.axes:
            assert axes.get_xlabel() and all(one.get_ylabel() for one in (axes, *axes.child_axes))
        fronts += len(figure.axes) * drawing.name.startswith("fig5")
    assert fronts == len(study.cells)
