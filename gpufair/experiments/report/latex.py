"""Writes text for a LaTeX table, so that the table fits a page and compiles whatever the text holds.

Widths are counted in digits of the table's type size.
"""

import re
from collections.abc import Sequence

_ESCAPES = str.maketrans(
    {
        **{mark: "\\" + mark for mark in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # After a row's `\\`, a bracket or a star would be read as its argument.
        "*": "{*}",
        "†": r"$\dagger$",
        "±": r"$\pm$",
        "Δ": r"$\Delta$",
        "λ": r"$\lambda$",
        "α": r"$\alpha$",
    }
)
# The characters at which pdflatex, with no further package, may stop with an error.
_BEYOND_PDFLATEX = re.compile("[^ -~À-ž†±Δλα]|[ÐðÞþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲų]")
_WIDE_MARK = re.compile("[A-Zmw%&#@<>+=À-žΔ]")  # It may be twice as wide as a digit.
_POINTS_PER_DIGIT = 4  # In \scriptsize.
_PAGE = 113  # 6.5 inches, less what bold numbers may add.
_BETWEEN_COLUMNS = 1.5
_NARROWEST = 10  # A column of text is not squeezed below this.


def escaped(text: str) -> str:
    """The text on one line, escaped.

    A character that pdflatex lacks is shown there by its code, and as itself by XeTeX and LuaTeX.
    """
    plain = "".join(filter(str.isprintable, " ".join(text.split()))).translate(_ESCAPES)
    return _BEYOND_PDFLATEX.sub(
        lambda at: rf"\ifdefined\Umathchar {at[0]}\else U+{ord(at[0]):04X}\fi{{}}", plain
    )


def _width(text: str) -> int:
    shown = _BEYOND_PDFLATEX.sub("U+0000", text)
    return len(shown) + len(_WIDE_MARK.findall(shown))


def column_widths(columns: list[Sequence[str]], numeric: list[bool]) -> list[int]:
    """The width of each column, given as its heading and its entries.

    A column of numbers is as wide as they are, or as a word of its heading. Those of text share the rest of the page.
    """
    widths = [
        max(*map(_width, heading.split()), *map(len, entries))
        if is_number
        else max(map(_width, {heading, *entries}))
        for (heading, *entries), is_number in zip(columns, numeric, strict=True)
    ]
    texts = [at for at, is_number in enumerate(numeric) if not is_number]
    while not fits(widths) and widths[widest := max(texts, key=widths.__getitem__)] > _NARROWEST:
        widths[widest] -= 1
    return widths


def fits(widths: list[int]) -> bool:
    return sum(widths) + _BETWEEN_COLUMNS * len(widths) <= _PAGE


def wrapped(text: str, width: int) -> str:
    """The text, escaped, and on several lines if it is wider than its column. Only a word that is so is broken."""
    if _width(text) <= width:
        return escaped(text)
    words = (
        r"\allowbreak{}".join(map(escaped, word if _width(word) > width else [word])) for word in text.split()
    )
    return rf"\parbox[t]{{{width * _POINTS_PER_DIGIT}pt}}{{\raggedright {' '.join(words)}\strut}}"
