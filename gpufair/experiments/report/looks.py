"""Gives each algorithm its colour, marker and dashes. The colour follows from the label alone, in every study."""

import colorsys
import hashlib
import re
from itertools import cycle
from typing import NamedTuple

# Okabe and Ito's colours, which stay apart under colour blindness, go to the paper's seven algorithms.
_COLOURS = {
    "fairwolf": "#d55e00",
    "gfmogwo": "#0072b2",
    "modba": "#009e73",
    "modpso": "#cc79a7",
    "setmogwo": "#e69f00",
    "moead": "#56b4e9",
    "spea2": "#6b6b6b",
    "nsga2": "#332288",
    "fairwolfguided": "#882255",
    "random": "#999933",
    "plan": "#115522",
    "greedy": "#aa44dd",
    "degree": "#7a4a12",
    "degreediscount": "#ee3377",
    "pagerank": "#66ccaa",
}
_MARKERS = "osD^vP<X>*phd"
# There are three, and thirteen markers, so that a pair comes again only after 39 algorithms.
_DASHES = ("--", "-.", ":")
_LIGHTNESS = (0.25, 0.5)  # The range in which a colour shows on white, and is not taken for black.
_SATURATION = 0.75


class Look(NamedTuple):
    """How an algorithm is drawn, in the keywords of a matplotlib line."""

    color: str | tuple[float, float, float]
    marker: str
    linestyle: str


# A legend is no dict, since an algorithm may have the same label as a reference line.
Legend = list[tuple[str, Look]]
BEST_KNOWN = Look("black", "+", "-")
POOLED = Look("#444444", ".", "--")


def looks_of(labels: list[str]) -> dict[str, Look]:
    """Each label's look. Colours of users' labels may be close, so markers and dashes go by position to part them."""
    looks = {}
    for label, marker, dashes in zip(labels, cycle(_MARKERS), cycle(_DASHES)):
        known = _COLOURS.get(re.sub("[-/ ]", "", label.lower()))  # So that "MOEA/D" is `moead`.
        looks[label] = Look(known, marker, "-") if known else Look(_hashed_colour(label), marker, dashes)
    return looks


def _hashed_colour(label: str) -> tuple[float, float, float]:
    hue, lightness = (byte / 256 for byte in hashlib.sha256(label.encode(errors="replace")).digest()[:2])
    darkest, lightest = _LIGHTNESS
    return colorsys.hls_to_rgb(hue, darkest + lightness * (lightest - darkest), _SATURATION)
