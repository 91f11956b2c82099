"""Splits delimited text, such as CSV or an edge list, into a `Table`. It guesses the delimiter and drops comments."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import dropwhile
from statistics import mode

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.errors import InputError, counted, quoted
from gpufair.reading.base.cells import all_numbers, any_number, cells_of, filled
from gpufair.reading.base.context import Reading
from gpufair.reading.base.table import ROWS, SAMPLE_ROWS, Table
from gpufair.reading.base.text import line_at, line_starts

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_BLOCK = 8 << 20  # Bytes split at a time, which bounds the memory of Arrow's working copies.
_COMMENT = r"^(#|%|//)"
# A comment in a file whose names may begin with such a mark, as hashtags do.
_SPACED_COMMENT = r"^(#+|%+|//)(\s|$)"
# A row that begins with an error such as #N/A, which would otherwise pass for a comment.
_SPREADSHEET_ERROR = re.compile(rb"#(?<![^\n]#)(N/A|NAME\?|(DIV/0|REF|VALUE|NUM|NULL)!)(?=[\s,;|]|$)")
# A word between spaces: in double quotes, in single quotes, or bare.
_QUOTED = r""""((?:[^"]|"")*)"(?=\s|$)|'([^']*)'(?=\s|$)|(\S+)"""
# `_BRACKETS` matches anything in brackets of any kind, such as a tuple or a dict of attributes.
_INSIDE = r"[^][(){}\n]"
_BRACKETS = (
    rf"[\[({{](?:{_INSIDE}|[\[({{](?:{_INSIDE}|[\[({{]{_INSIDE}*+[\])}}])*+[\])}}])*+[\])}}]"  # three deep
)
# A cell of a row that is split at spaces. `_PLAIN_TOKEN` has the same groups, but never matches brackets.
_TOKEN = re.compile(rf"(\{{.*\}}$|{_BRACKETS}(?=\s|$))|{_QUOTED}")
_PLAIN_TOKEN = re.compile(rf"((?!))?(?:{_QUOTED})")
_BRACKETED_CELL = re.compile(rf'"[^"]*"|(?<![^\s,;|])({_BRACKETS})(?![^\s,;|])')
# Two names with spaces between, then numbers or a dict. Any comma in such a row is no delimiter.
_SPACED_EDGE = re.compile(r"[^\s,;]+\s+[^\s,;]+(\s+\{.*|(\s+-?[0-9]+([.,][0-9]+)?)+)")


def split_words(line: str, token: re.Pattern[str] = _PLAIN_TOKEN) -> list[str]:
    """One line's words. A name in quotes is one word."""
    return [(a or b.replace('""', '"') or c or d).strip() for a, b, c, d in token.findall(line.strip())]


def split_line(line: str, delimiter: str) -> list[str]:
    """One line's cells. A name in quotes is one cell, and so is anything in brackets."""
    if delimiter == " ":
        return split_words(line, _TOKEN)
    line = _with_quotes(line, delimiter)
    try:
        cells = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if '"' in line
            else line.split(delimiter)
        )
    except csv.Error:
        return [line]
    return list(map(str.strip, cells))


def _with_quotes(line: str, delimiter: str) -> str:
    """The line with quotes round each bracketed cell that holds the delimiter, so that `csv` keeps it whole."""

    def quote(found: re.Match[str]) -> str:
        before = line[: found.start()].rstrip(" ")[-1:]
        after = line[found.end() :].strip(" \n")[:1]
        whole = found[1] and delimiter in found[1] and {before, after} <= {"", delimiter}
        return '"{}"'.format(found[0].replace('"', '""')) if whole else found[0]

    return _BRACKETED_CELL.sub(quote, line) if re.search(r"[\[({]", line) else line


def _data_lines(lines: list[str], comment: str) -> list[str]:
    """The lines that are neither blank nor match the pattern of a `comment`."""
    return [line for line in lines if line.strip() and not re.match(comment, line.strip())]


def _unwrapped(content: bytes) -> bytes:
    """If all rows are printed pairs, such as `('a', 'b'),`, turn them into CSV."""
    rows = list(map(str.strip, _data_lines(_sample(content), _COMMENT)))
    if not rows or not all(re.fullmatch(rf"{_BRACKETS},?", row) and "," in row[:-1] for row in rows):
        return content
    content = re.sub(rb"(?m)^[ \t]*[\[(](.*)[\])],?[ \t]*$", rb"\1", content)
    return re.sub(rb"""(?m)(^|, ?)'([^'"\n]*)'(?=,|$)""", rb'\1"\2"', content)


def read_delimited(content: bytes, reading: Reading, delimiter: str | None = None) -> Table:
    """Split `content`, which is UTF-8 with line feeds, into a table.

    The delimiter is the user's, or else that of a `sep=` line, or else `delimiter`, or else a guess.
    """
    if declared := re.match(rb'"?sep=([^\w\n"\x80-\xff])"?\n', content, re.I):
        delimiter = declared[1].decode()
        content = content[declared.end() - 1 :]
    # networkx begins with `#` and the command that wrote the file. A space makes that a comment beyond doubt.
    content = re.sub(rb"\A#(?=.*\n# GMT )", b"# ", content)
    if b"#" in content and (found := _SPREADSHEET_ERROR.search(content)):
        raise InputError(
            f"line {line_at(content, found.start())} begins with the spreadsheet error {found[0].decode()}. "
            "Mend or remove the row."
        )
    given = _given_delimiter(reading) or delimiter
    if not given:
        content = _unwrapped(content)
    sample = _sample(content)
    delimiter = given or _guess_delimiter(sample)
    comment = _SPACED_COMMENT if _marks_start_names(sample, delimiter) else _COMMENT
    if delimiter == " " and b" # " in content:  # A comment after an edge.
        content = re.sub(rb"(?m)[ \t]#[ \t][^\"\n]*$", b"", content)
    openers = b"\"'{[(" if delimiter == " " else b'"{[('
    needs_parser = any(mark in content for mark in openers)
    table, skipped = (_split_quoted if needs_parser else _split_plain)(content, delimiter, comment)
    if not table:
        raise InputError("the file holds no data, only comments or blank rows.")

    name = next((name for name, mark in DELIMITERS.items() if mark == delimiter), quoted(delimiter))
    reading.note(
        f"Split at each {name}" + (f"; skipped {counted(skipped, 'comment line')}." if skipped else ".")
    )
    if not given and delimiter not in " \t":
        _doubt_delimiter(
            [sample[line - 1] for line in table.lines[:SAMPLE_ROWS] if line <= len(sample)],
            delimiter,
            reading,
        )
    _doubt_comments(sample, table, delimiter, comment, reading)
    above = map(str.strip, sample[: table.lines[0] - 1])
    return replace(
        table, comments=[line for line in above if re.match(comment, line)], spaced=delimiter == " "
    )


def _doubt_delimiter(lines: list[str], mark: str, reading: Reading) -> None:
    """Warn if the guessed delimiter stands in only a few words among spaces, and so may be part of a name."""
    holders = [word for word in " ".join(lines).split() if mark in word]
    few = len(set(holders)) < min(len(holders), 4) or len(holders) == 1 < len(lines)
    spaced = any(" " in cell for line in lines for cell in split_line(line, mark))
    if few and spaced and " " in lines[0].strip() and '"' not in "".join(holders):
        reading.warn(
            f"Rows were split at each {mark!r}, but it may be part of a name, as in {quoted(holders[0])}.",
            reading.choice("spaces keep the names apart", delimiter="space"),
        )


def _doubt_comments(sample: list[str], table: Table, delimiter: str, comment: str, reading: Reading) -> None:
    """Warn of a skipped comment that goes on to name a known node. It may be a row that begins with `#`."""
    known = set(filled(cells_of(table.head)))
    for number, line in enumerate(sample, 1):
        if re.match(comment, line.strip()) and not re.match(r"\s*(#+|%+|//)([-\s0-9]|$)", line):
            cells = split_line(line, delimiter)
            cells = line.split() if len(cells) < 2 else cells
            is_like_a_row = len(cells) in table.widths[:SAMPLE_ROWS] and not known.isdisjoint(cells[:2])
            if is_like_a_row or (cells[1:] and known.issuperset(cells[1:])):
                reading.warn(
                    f"Line {number} ({quoted(line)}) was skipped as a comment. If it is data, put its first "
                    "name in quotes."
                )
                return


def _given_delimiter(reading: Reading) -> str | None:
    asked = reading.take("delimiter")
    mark = {**DELIMITERS, "\\t": "\t"}.get(asked, asked)
    if mark is not None and (len(mark) != 1 or mark in '"\r\n'):
        raise InputError(
            f"{reading.flag('delimiter')} takes one character, or one of {', '.join(DELIMITERS)}."
        )
    return mark


def _sample(content: bytes) -> list[str]:
    """The first lines, reaching well past any comments at the top."""
    lines = []
    data = 0
    for line in io.BytesIO(content):
        lines.append(line.decode().rstrip("\n"))
        data += bool(line.strip()) and not line.lstrip().startswith((b"#", b"%"))
        if data == SAMPLE_ROWS or len(lines) == 50 * SAMPLE_ROWS:
            break
    return lines


def _guess_delimiter(sample: list[str]) -> str:
    """The mark that splits most of the sampled rows, or a space if none does so convincingly."""
    lines = _data_lines(sample, _COMMENT) or _data_lines(sample, _SPACED_COMMENT)
    lines = [_BRACKETED_CELL.sub(lambda found: "0" if found[1] else found[0], line) for line in lines]
    body = lines[1:] or lines
    shares = {}  # For each mark, the share of the rows that it splits.
    for mark in "\t;|,":
        rows = [split_line(line, mark) for line in lines]
        split = [row for row in rows if len(row) > 1]
        # A row with one filled cell may be a title or a note. It counts only if the mark splits the last rows.
        full = [row for row in split if len(filled(row)) != 1]
        counted_rows = split if full and min(map(len, rows[-3:])) > 1 else full
        shares[mark] = len(counted_rows) / max(len(rows), 1)
    # The first of the marks wins a near tie: a semicolon file has decimal commas in most rows.
    mark = next(mark for mark, share in shares.items() if share >= 0.7 * max(shares.values()))
    table = list(dropwhile(lambda line: not re.search("[\t;|,]", line), lines))
    # A mark that the header lacks may only separate the items within a cell. Prefer one that splits all rows evenly.
    if table and mark not in table[0]:
        widths = {other: {len(split_line(line, other)) for line in table} for other in shares}
        mark = next((other for other in shares if len(widths[other]) == 1 and widths[other] != {1}), mark)
    if shares[mark] < 0.5 or (mark != "\t" and _is_within_names(lines, mark)):
        return " "
    if mark == "," and all(_SPACED_EDGE.fullmatch(line.strip()) for line in body):
        return " "
    has_header = table and "\t" in table[0] and not any_number(table[0].split())
    numbers_only = not has_header and all_numbers(" ".join(body).split())
    return " " if mark == "\t" and numbers_only and any(" " in line.strip() for line in body) else mark


def _is_within_names(lines: list[str], mark: str) -> bool:
    """Whether spaces split the rows evenly, and the mark stands only inside a name or two that come again."""
    rows = [split_line(line, " ") for line in lines]
    holders = [cell for cell in cells_of(rows) if mark in cell]
    inside = all(cell == cell.strip(mark) for cell in holders) and '"' not in "".join(lines)
    even = len(set(map(len, rows))) == 1 and len(rows[0]) > 1
    return (
        even
        and inside
        and (len(set(holders)) < min(len(holders), 3) or any(mark not in line for line in lines[1:]))
    )


def _marks_start_names(sample: list[str], delimiter: str) -> bool:
    """Whether `#` begins names, as in a network of hashtags, and not just comments."""
    rows = [split_line(line.strip(), delimiter) for line in _data_lines(sample, _SPACED_COMMENT)]
    marked = [row for row in rows if re.match(r"[#%]\w", row[0])]
    plain = [row for row in rows if not re.match(_COMMENT, row[0])]
    if not marked or (plain[1:] and all_numbers(cells_of(plain[1:], 2))):
        return False
    if any(re.match(r"[#%]\w", cell) for row in rows for cell in row[1:2]):
        return True
    width = mode(map(len, plain or rows))
    return (delimiter != " " or width == 1) and all(len(row) == width for row in marked)


def _split_plain(content: bytes, delimiter: str, comment: str) -> tuple[Table, int]:
    """Split text that has no quotes or brackets. Returns the table, and the number of comment lines.

    It works in Arrow, a block at a time, so that a large file makes no Python objects.
    """
    chunks = []
    kept = [np.zeros(0, bool)]
    skipped = 0
    stream = io.BytesIO(content)
    while block := stream.read(_BLOCK) + stream.readline():
        starts = line_starts(block).astype(np.int32)
        lines = pa.StringArray.from_buffers(len(starts) - 1, pa.py_buffer(starts), pa.py_buffer(block))
        trimmed = pc.utf8_trim_whitespace(lines)
        bare = trimmed if delimiter == " " else pc.utf8_trim(trimmed, delimiter + " \t\xa0")
        keep = pc.binary_length(bare).to_numpy() > 0
        # One byte is found much faster than two.
        if b"#" in block or b"%" in block or (b"/" in block and b"//" in block):
            comments = pc.match_substring_regex(trimmed, comment).to_numpy(zero_copy_only=False)
            keep &= ~comments
            skipped += comments.sum()
        if delimiter == " ":
            rows = pc.ascii_split_whitespace(trimmed.filter(keep))
        else:
            rows = pc.split_pattern(lines.filter(keep), delimiter)
            rows = pa.ListArray.from_arrays(rows.offsets, pc.utf8_trim_whitespace(rows.values))
        chunks.append(rows)
        kept.append(keep)
    return Table(pa.chunked_array(chunks, ROWS), np.flatnonzero(np.concatenate(kept)) + 1), skipped


def _split_quoted(content: bytes, delimiter: str, comment: str) -> tuple[Table, int]:
    """The slower twin of `_split_plain`, for text with quotes or brackets."""
    chunks = []
    numbers = []
    rows = []
    skipped = 0
    is_comment = re.compile(comment).match
    lines = enumerate(io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="\n"), 1)
    for number, line in lines:
        if is_comment(line.strip()):
            skipped += 1
            continue
        if delimiter == " " or '"' not in line:
            row = split_line(line, delimiter)
        else:
            row = _quoted_row(_with_quotes(line, delimiter), number, lines, delimiter)
        if any(row):
            rows.append(row)
            numbers.append(number)
        if len(rows) == 100_000:
            chunks.append(pa.array(rows, ROWS))
            rows = []
    return Table(pa.chunked_array([*chunks, rows], ROWS), np.array(numbers, np.int64)), skipped


def _quoted_row(line: str, number: int, rest: Iterator[tuple[int, str]], delimiter: str) -> list[str]:
    """One CSV record, which takes more lines from `rest` while a quote is open."""

    def feed() -> Iterator[str]:
        yield line
        yield from (more for _, more in rest)
        raise csv.Error

    reader = csv.reader(feed(), delimiter=delimiter, skipinitialspace=True)
    try:
        return list(map(str.strip, next(reader)))
    except csv.Error:
        raise InputError(f"line {number} opens a quote that is never closed.") from None
