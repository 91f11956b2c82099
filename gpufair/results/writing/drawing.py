"""The style that all matplotlib figures share, and their saving. It does not use pyplot, which has global state."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

COLOURS = ("#d55e00", "#0072b2")  # Two of Okabe and Ito's, which stay apart under colour blindness.
_STYLE: Any = {
    "text.parse_math": False,  # A dollar sign in a user's label is only a dollar sign.
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # TrueType, since publishers refuse the default, Type 3.
    "figure.constrained_layout.use": True,
}


@contextmanager
def styled() -> Iterator[None]:
    """Apply the shared style to figures that are made in this context, or in a function that it decorates."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@styled()
def image(figure: Figure, kind: str, dpi: int = 130) -> bytes:
    """The figure as the content of a "png" or "pdf" file. It holds no date, so equal figures give equal files."""
    content = io.BytesIO()
    # A figure with any layout engine, even "none", is drawn twice. `None` leaves it without one only in this context.
    with matplotlib.rc_context({"figure.constrained_layout.use": False}):
        figure.savefig(content, format=kind, dpi=dpi, metadata={"CreationDate": None})
        figure.set_layout_engine(None)
    return content.getvalue()
