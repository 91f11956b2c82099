"""`gpufair.experiment`, which runs a study from its config."""

import logging
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import torch

from gpufair.api.planner import PLANNER
from gpufair.diffusion.kernels.devices import Hardware
from gpufair.errors import InputError, warn
from gpufair.experiments import store
from gpufair.experiments.runner import run_schedule
from gpufair.experiments.schedule import make_schedule

if TYPE_CHECKING:
    from pandas import DataFrame


def experiment(
    config: str | os.PathLike[str] | Mapping[str, object],
    out: str | os.PathLike[str],
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    device: str | torch.device = "auto",
    backend: str = "auto",
    memory_budget: int | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> "DataFrame":
    """Run a grid of optimisations into the folder `out`, or what is left of it, and return its indicators.

    Args:
        config: the path of a TOML file, or the same keys as a dict, whose paths start from the working folder.
            A dict's `networks` may be `Network` objects.
        out: a new folder, or that of a study which the config resumes or adds to.
        scheduler: the address of a Dask scheduler, whose workers then do the work.
        workers: processes on this machine, this one among them; by default as many as help.
    """
    try:
        import pandas
    except ModuleNotFoundError:
        raise InputError(
            "experiment returns a data frame, and needs pandas. Run: pip install pandas"
        ) from None
    hardware = Hardware(device, backend, memory_budget)
    schedule = make_schedule(config, PLANNER, _say)
    run_schedule(schedule, Path(out), hardware, scheduler, progress or (lambda *_: None), _say, workers)
    return pandas.read_parquet(Path(out) / store.INDICATORS)


def _say(*notes: str) -> None:
    """Pass on a study's notes to the log, and its warnings as Python warnings."""
    for note in notes:
        if note.startswith("Warning: "):
            warn(note.removeprefix("Warning: "))
        else:
            logging.getLogger("gpufair").info("%s", note)
