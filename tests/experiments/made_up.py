"""Makes a `Study` of made-up runs, of any shape and without a search, for the tests of the report."""

import numpy as np

from gpufair.experiments.report.reading import _cell
from gpufair.experiments.report.study import Study

BEST_KNOWN = [[0.6, 0.5], [0.5, 0.8], [0.3, 0.95]]
BEST_HYPERVOLUME = 0.6 * 0.5 + 0.5 * 0.3 + 0.3 * 0.15
ODD_LABELS = [
    "W" * 90,
    r"_50% \oops{ & <b> $x^$ #~",
    "[1]*",
    "=算法 β\nZoë 🐺",
    *(f"fairwolf population=20 iterations=150 explorers={number} perturbation=0.1" for number in range(8)),
]


def run_of(generator, cell, label, number, worth, groups, outside=False):
    """A stored row whose front is about `worth` times the best known one."""
    spread = np.sort(generator.uniform(0.3, 0.5, 4))[::-1] * worth
    fairness = np.sort(generator.uniform(0.5, 0.8, 4))
    volume = (spread * np.diff(fairness, prepend=0)).sum()
    spent = np.array([10, 100, 400, 1000]) + number
    rising = volume * np.array([0.5, 0.8, 0.9, 1])
    seconds = np.full(4, np.nan) if outside else spent / 500 * worth
    scores = {"spread": spread, "fairness": fairness, "reach": generator.random((4, groups))}
    return {
        **{f"{prefix}_{name}": values for prefix in ("front", "search") for name, values in scores.items()},
        **{f"{prefix}_evaluations": spent for prefix in ("anytime", "history")},
        "cell": cell,
        "label": label,
        "run": number,
        "evaluations": spent[-1],
        "seconds": None if outside else seconds[-1],
        "anytime_seconds": seconds,
        "anytime_hv": rising,
        "history_hypervolume": rising * 1.05,
    }


def study_of(labels, cells=1, runs=6, outside=(), name="net", group="g", groups=3, problems=False, **config):
    """A study on instances, or on so many `problems`, in which each label is worse than the one before it.

    `outside` gives further labels, each with the cells that it has. They have three runs, and are the best.
    """
    generator = np.random.default_rng(0)
    outside = dict(outside)
    manifest = {"config": config, "cells": [], "networks": {}}
    for at in range(cells):
        network = f"{name}-{at}"
        instance = {
            "name": network,
            "version": 1 + at % 2,
            "hypervolume": BEST_HYPERVOLUME,
            "best_known": BEST_KNOWN,
        }
        cell = {"network": network, "problem": {"k": at}, "reference": [1 / groups] * groups}
        manifest["cells"].append(cell if problems else cell | {"instance": instance})
        manifest["networks"][network] = {"groups": [f"{group}{number}" for number in range(groups)]}
    made = []
    for at in range(cells):
        rows = [
            run_of(generator, at, label, number, 0.9 * 0.85**place, groups)
            for place, label in enumerate(labels)
            for number in range(runs)
        ]
        for label, covered in outside.items():
            rows += [
                run_of(generator, at, label, number, 1.1, groups, True)
                for number in range(3)
                if at in covered
            ]
        made.append(_cell(rows, manifest, ["k"] if problems else []))
    return Study(manifest, made, 0, {label: 3 * len(covered) for label, covered in outside.items()}, True)
