"""Figures without pyplot's global state, in which a dollar sign in a label is a dollar sign."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under colour blindness, and two more.
COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b6b6b", "#332288", "#999933")
MARKERS = "osD^vP<X>*"
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "figure.constrained_layout.use": True,
}


@contextmanager
def styled() -> Iterator[None]:
    """Make and save figures inside this."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def image(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    metadata = {"CreationDate": None} if kind == "pdf" else None
    # A figure with any layout engine, even "none", is drawn twice. `None` leaves it without one only in this context.
    with matplotlib.rc_context({"figure.constrained_layout.use": False}):
        figure.savefig(content, format=kind, dpi=130, metadata=metadata)
        figure.set_layout_engine(None)
    return content.getvalue()
