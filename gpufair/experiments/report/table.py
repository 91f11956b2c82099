"""One table, and its forms as Markdown, CSV and LaTeX."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from gpufair.writing.text import latex, markdown, to_csv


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
    name: str
    caption: str
    columns: list[str]
    rows: list[list[str | Number]]

    def _lines(self, escape: Callable[[str], str], bold: str) -> list[list[str]]:
        def shown(cell: str | Number) -> str:
            return (bold if isinstance(cell, Number) and cell.best else "{}").format(escape(str(cell)))

        return [list(map(escape, self.columns)), *(list(map(shown, row)) for row in self.rows)]

    def markdown(self) -> str:
        head, *body = self._lines(markdown, "**{}**")
        lines = ["| " + " | ".join(line) + " |" for line in (head, ["---"] * len(head), *body)]
        return "\n".join([markdown(self.caption), "", *lines, ""])

    def latex(self) -> str:
        """It needs the booktabs and longtable packages."""
        head, *body = (" & ".join(line) + r" \\" for line in self._lines(latex, r"\textbf{{{}}}"))
        sides = "".join("r" if isinstance(cell, Number) else "l" for cell in self.rows[0])
        top = [r"% \usepackage{booktabs,longtable}", r"\begingroup\scriptsize\setlength{\tabcolsep}{3pt}"]
        top += [rf"\begin{{longtable}}{{{sides}}}", rf"\caption{{{latex(self.caption)}}} \\"]
        end = [r"\bottomrule", r"\end{longtable}", r"\endgroup", ""]
        return "\n".join([*top, r"\toprule", head, r"\midrule", *body, *end])

    def csv(self) -> bytes:
        """At full precision, with each standard deviation in a column of its own."""

        def parts(cell: str | Number) -> list[str | float]:
            if isinstance(cell, str):
                return [cell]
            numbers = [cell.value] if cell.deviation is None else [cell.value, cell.deviation]
            return ["" if math.isnan(number) else float(number) for number in numbers]

        pairs = zip(self.columns, self.rows[0], strict=True)
        head = [name for column, cell in pairs for name in (column, f"{column} sd")[: len(parts(cell))]]
        return to_csv([head, *([part for cell in row for part in parts(cell)] for row in self.rows)])
