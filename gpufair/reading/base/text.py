"""Decodes a text file of any encoding and line ending into UTF-8 with line feeds."""

import re

import numpy as np

from gpufair.errors import InputError, quoted
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import Unclear
from gpufair.reading.base.source import kind_by_beginning

_BYTE_ORDER_MARKS = {
    "utf-32": rb"\xff\xfe\0\0|\0\0\xfe\xff",
    "utf-16": rb"\xff\xfe|\xfe\xff",
    "utf-8": rb"\xef\xbb\xbf",
}
_INVISIBLE = "\ufeff\u200b\u2060"  # Characters of no width, which would make two labels differ unseen.
_LINE_ENDS = "\x85\u2028\u2029"  # Those that Unicode has beside ASCII's.
# The bytes that text does not hold: those up to escape, but for the tabs and line ends from 9 to 13.
_CONTROLS = bytes([*range(9), *range(14, 28)])
_CONTROL = re.compile(b"[%b]" % _CONTROLS)
# A file is binary if more than this share of its bytes, and more than a few, are controls. In random bytes, one in
# twelve is.
_STRAY_SHARE = 0.001
_FEW_STRAYS = 3
DAMAGED = "\ufffd"  # It takes the place of a stray control character.
STRAY_NOTE = "A control character stands"  # How the note on one begins, so that it can be found again.


def to_utf8(content: bytes, reading: Reading) -> bytes:
    """The content as UTF-8 with line feeds. A file that is empty, binary or has too long a line is refused."""
    encoding = reading.take("encoding") or _evident_encoding(content)
    if encoding or not content.isascii():
        text = _decode(content, encoding, reading)
        for mark in _INVISIBLE:
            text = text.replace(mark, "")
        for line_end in _LINE_ENDS:
            text = text.replace(line_end, "\n")
        content = text.encode(errors="replace")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.removesuffix(b"\x1a")  # DOS's mark for the end of a file.
    content = _without_controls(content, reading)
    if not re.search(rb"\S", content):
        raise InputError("the file is empty.")
    if len(content) > reading.limits.line_bytes and not content.lstrip().startswith((b"<", b"{")):
        lengths = np.diff(line_starts(content))
        longest = lengths.argmax()
        reading.limits.check(
            "line_bytes", lengths[longest], f"line {longest + 1} has {lengths[longest]:,} bytes"
        )
    return content


def _without_controls(content: bytes, reading: Reading) -> bytes:
    """Replace a few control characters by `DAMAGED`, so that an id with one is noticed. Many are refused."""
    controls = len(content) - len(content.translate(None, _CONTROLS))  # Much faster than a search.
    if not controls:
        return content
    line = line_at(content, next(_CONTROL.finditer(content)).start())
    if controls > max(len(content) * _STRAY_SHARE, _FEW_STRAYS):
        wide = ("utf-16-le", "utf-32-le") if content.count(0) > len(content) / 4 else ()
        raise Unclear(
            f"line {line} holds binary data, so this is no format that gpufair reads.",
            *(reading.choice(f"it is text in {name}", encoding=name) for name in wide),
        )
    reading.note(f"{STRAY_NOTE} on line {line}, and was read as {DAMAGED}.")
    return _CONTROL.sub(DAMAGED.encode(), content)


def line_at(content: bytes, offset: int) -> int:
    return content.count(b"\n", 0, offset) + 1


def line_starts(content: bytes) -> np.ndarray:
    """`[lines + 1]`: the offset of each line, and the end."""
    line_feeds = np.flatnonzero(np.frombuffer(content, np.uint8)[:-1] == ord("\n"))
    return np.concatenate([[0], line_feeds + 1, [len(content)]])


def _evident_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark, an XML declaration or the pattern of zero bytes gives."""
    if marked := kind_by_beginning(content, _BYTE_ORDER_MARKS):
        return marked
    if declared := re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", content):
        return None if declared[1].lower().startswith(b"utf") else declared[1].decode()
    even = content[0:2000:2].count(0)
    odd = content[1:2000:2].count(0)
    if max(even, odd) > max(min(len(content), 2000) // 20, 4 * min(even, odd), 1):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def unknown_encoding(name: str | None, reading: Reading) -> InputError:
    return InputError(f"{quoted(name)} is not a known text encoding ({reading.flag('encoding')}).")


def _decode(content: bytes, encoding: str | None, reading: Reading) -> str:
    flag = reading.flag("encoding")
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = line_at(content, error.start)
        # Western text has an accent here and there. Long runs of them mean another alphabet, and any
        # valid UTF-8 among them means damage or a mixture.
        western = not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[\xc2\xc3][\x80-\xbf]", content)
        if encoding or not western:
            raise InputError(
                f"line {line} is not valid {encoding or 'utf-8'}. Name the encoding with {flag} "
                "(such as cp1250, cp1251, cp1252, gbk or shift_jis)."
            ) from None
        reading.note(f"Line {line} is not UTF-8, so the file was read as Windows-1252 ({flag}).")
        return content.decode("cp1252")
    except (LookupError, ValueError):
        raise unknown_encoding(encoding, reading) from None
    if encoding and encoding != "utf-8":
        reading.note(f"Decoded as {encoding}.")
    return text
