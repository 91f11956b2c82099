"""Who was asked for their ties. A tie between two people who were not is unknown, and not absent."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Respondents:
    """`asked` is `[nodes]` of bool. No tie joins two of the `sites` `[nodes]`, which have these `site_titles`."""

    asked: np.ndarray
    sites: np.ndarray
    site_titles: tuple[str, ...] = ()
