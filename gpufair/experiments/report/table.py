"""One table of a report, which can write itself as Markdown, CSV and LaTeX."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from operator import itemgetter
from string import Template

from gpufair.experiments.report import latex
from gpufair.results.writing.text import markdown, to_csv

_LATEX_TABLE = Template(r"""% \usepackage{booktabs,longtable}
\begingroup\scriptsize\setlength{\tabcolsep}{3pt}\setlength{\LTcapwidth}{\linewidth}
\begin{longtable}{$sides}
\caption{$caption}\label{tab:$label} \\
\toprule
$head \\
\midrule
\endfirsthead
\toprule
$head \\
\midrule
\endhead
$rows \\
\bottomrule
\end{longtable}
\endgroup
""")


def file_stem(name: str) -> str:
    """What the files of a table or a figure are called."""
    return re.sub(r"[^A-Za-z0-9._-]+", "-", name.replace(" = ", ""))


@dataclass(frozen=True)
class Number:
    """A value, with its standard deviation and a `mark` after it, if the column has those. `best` sets it in bold."""

    value: float
    style: str = ".4f"
    deviation: float | None = None
    best: bool = False
    mark: str | None = None

    def __str__(self) -> str:
        return self._text

    @cached_property
    def _text(self) -> str:
        if math.isnan(self.value):
            return "n/a"
        alone = self.deviation is None or math.isnan(self.deviation)
        deviation = "" if alone else f" ± {self.deviation:{self.style}}"
        return f"{self.value:{self.style}}{deviation}{self.mark or ''}"


Row = list[str | Number]


@dataclass(frozen=True)
class StudyTable:
    """A table of text and numbers. Its `name` becomes the name of its files, and its label in LaTeX."""

    name: str
    caption: str
    columns: list[str]
    rows: list[Row]

    def markdown(self) -> str:
        escape = cache(markdown)

        def shown(entry: str | Number) -> str:
            return ("**%s**" if isinstance(entry, Number) and entry.best else "%s") % escape(str(entry))

        lines: list[Sequence[str | Number]] = [self.columns, ["---"] * len(self.columns), *self.rows]
        return f"{markdown(self.caption)}\n\n" + "".join(
            f"| {' | '.join(map(shown, line))} |\n" for line in lines
        )

    def latex(self) -> str:
        """The table in LaTeX, which needs the booktabs and longtable packages. One that is too wide is split."""
        lines: list[Sequence[str | Number]] = [self.columns, *self.rows]
        numeric = [isinstance(entry, Number) for entry in self.rows[0]]
        widths = latex.column_widths([list(map(str, column)) for column in zip(*lines, strict=True)], numeric)
        numbers = [at for at, is_number in enumerate(numeric) if is_number]
        if not latex.fits(widths) and (half := len(numbers) // 2):
            rest = replace(self._without(numbers[:half]), name=f"{self.name} {half}", caption="Continued.")
            return self._without(numbers[half:]).latex() + rest.latex()
        wrap = cache(latex.wrapped)

        def shown(entry: str | Number, width: int) -> str:
            if isinstance(entry, str):
                return wrap(entry, width)
            return (r"\textbf{%s}" if entry.best else "%s") % latex.escaped(str(entry))

        head, *rows = (" & ".join(map(shown, line, widths)) for line in lines)
        return _LATEX_TABLE.substitute(
            sides="".join("r" if is_number else "l" for is_number in numeric),
            caption=latex.escaped(self.caption),
            label=file_stem(self.name),
            head=head,
            rows=" \\\\\n".join(rows),
        )

    def _without(self, columns: list[int]) -> "StudyTable":
        kept = itemgetter(*(at for at in range(len(self.columns)) if at not in columns))
        return replace(self, columns=kept(self.columns), rows=list(map(kept, self.rows)))

    def csv(self) -> bytes:
        """The table at full precision. Standard deviations and marks have columns of their own."""
        pairs = zip(self.columns, self.rows[0], strict=True)
        head = [column + suffix for column, entry in pairs for suffix in _fields(entry)]
        return to_csv(
            [head, *([field for entry in row for field in _fields(entry).values()] for row in self.rows)]
        )


def _fields(entry: str | Number) -> dict[str, object]:
    """An entry's fields in a CSV file, each under what it adds to its column's heading."""
    if isinstance(entry, str):
        return {"": entry}
    fields = {"": entry.value, " sd": entry.deviation, " mark": entry.mark}
    # NaN is the one value that differs from itself, and is written as an empty field.
    return {suffix: field if field == field else "" for suffix, field in fields.items() if field is not None}
