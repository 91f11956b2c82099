"""One table of a report, which can write itself as Markdown, CSV and LaTeX."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from string import Template

from gpufair.results.writing.text import latex, markdown, to_csv

_LATEX_TABLE = Template(r"""% \usepackage{booktabs,longtable}
\begingroup\scriptsize\setlength{\tabcolsep}{3pt}
\begin{longtable}{$sides}
\caption{$caption} \\
\toprule
$head
\midrule
$rows
\bottomrule
\end{longtable}
\endgroup
""")


@dataclass(frozen=True)
class Number:
    """A value, with its standard deviation if the column has them. `best` sets it in bold."""

    value: float
    style: str = ".4f"
    deviation: float | None = None
    best: bool = False

    def __str__(self) -> str:
        if math.isnan(self.value):
            return "n/a"
        alone = self.deviation is None or math.isnan(self.deviation)
        return f"{self.value:{self.style}}" + ("" if alone else f" ± {self.deviation:{self.style}}")


@dataclass(frozen=True)
class StudyTable:
    """A table of text and numbers. Its `name` becomes the name of its files."""

    name: str
    caption: str
    columns: list[str]
    rows: list[list[str | Number]]

    def _lines(self, escape: Callable[[str], str], bold: str) -> list[list[str]]:
        """The header and the rows as escaped text. `bold` is the format string for a best value."""

        def shown(entry: str | Number) -> str:
            return (bold if isinstance(entry, Number) and entry.best else "{}").format(escape(str(entry)))

        return [list(map(escape, self.columns)), *(list(map(shown, row)) for row in self.rows)]

    def markdown(self) -> str:
        lines = self._lines(markdown, "**{}**")
        lines.insert(1, ["---"] * len(self.columns))
        return f"{markdown(self.caption)}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)

    def latex(self) -> str:
        """The table in LaTeX, which needs the booktabs and longtable packages."""
        head, *rows = (" & ".join(line) + r" \\" for line in self._lines(latex, r"\textbf{{{}}}"))
        sides = "".join("r" if isinstance(entry, Number) else "l" for entry in self.rows[0])
        return _LATEX_TABLE.substitute(
            sides=sides, caption=latex(self.caption), head=head, rows="\n".join(rows)
        )

    def csv(self) -> bytes:
        """The table at full precision, with each standard deviation in a column of its own."""

        def parts(entry: str | Number) -> list[str | float]:
            if isinstance(entry, str):
                return [entry]
            numbers = [entry.value] if entry.deviation is None else [entry.value, entry.deviation]
            return ["" if math.isnan(number) else float(number) for number in numbers]

        pairs = zip(self.columns, self.rows[0], strict=True)
        head = [name for column, entry in pairs for name in (column, f"{column} sd")[: len(parts(entry))]]
        return to_csv([head, *([part for entry in row for part in parts(entry)] for row in self.rows)])
