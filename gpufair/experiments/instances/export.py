"""Writes instances as plain files, for optimisers in other languages. docs/benchmark.md describes the files."""

from pathlib import Path

from gpufair.errors import InputError
from gpufair.experiments.instances.catalogue import FORMAT_VERSION, Instance
from gpufair.files import make_folder, to_json, write_atomically
from gpufair.results.writing.text import to_csv


def _files(instance: Instance) -> dict[str, bytes | str]:
    network = instance.network
    labels = network.labels
    arcs = zip(network.arcs.sources(), network.arcs.targets, strict=True)
    nodes = [
        (label, *network.groups_of(label), *(column.cell(node) for column in network.columns.values()))
        for node, label in enumerate(labels)
    ]
    best_known = [point.to_dict() for point in instance.best_known]
    return {
        "arcs.csv": to_csv(
            [("source", "target"), *((labels[source], labels[target]) for source, target in arcs)]
        ),
        "nodes.csv": to_csv([("node", "group", *network.columns), *nodes]),
        "instance.json": to_json(
            {"format_version": FORMAT_VERSION, **instance.summary(), "best_known": best_known}
        ),
    }


def export(instances: list[Instance], out: Path) -> None:
    """Write a folder in `out` for each instance. If one is there already or a network is missing, write nothing."""
    folders = {out / instance.name: _files(instance) for instance in instances}
    for folder in filter(Path.exists, folders):
        raise InputError(f"{folder} is already there. Choose another --out, or move it.")
    for folder, files in folders.items():
        make_folder(folder)
        for name, content in files.items():
            write_atomically(folder / name, content)
