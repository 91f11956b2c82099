"""Gets the bytes of a path, a stream or an upload, and takes off any compression or archive."""

import bz2
import gzip
import io
import lzma
import math
import os
import re
import sys
import tarfile
import zipfile
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, TypeGuard

from gpufair.errors import InputError, listing, quoted, unknown
from gpufair.reading.base.context import Reading, parsing

_BLOCK = 1 << 20  # Bytes read between two checks of the limits.
_ALWAYS_UNPACKED = 64 << 20  # Bytes. Less can do no harm, however well it was compressed.
_MOST_LAYERS = 4  # An archive can be made to hold itself.
# For each kind of compression, the pattern of its first bytes; and the function that opens it.
_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "xz": rb"\xfd7zXZ\x00"}
_OPENERS: dict[str, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    "gzip": gzip.open,
    "bz2": bz2.open,
    "xz": lzma.open,
}
# Members of an archive that only come along with the data.
_NOT_DATA = re.compile(
    r"(^|/)(__macosx/|\.|readme|licen[cs]e|citing|citation|meta\.)|\.(html?|md|pdf|png|jpe?g|docx?|bib)$",
    re.I,
)
# Arrays, pickles and the parts of what `torch.save` writes.
_UNREADABLE = re.compile(r"\.(npy|pkl|pickle|pt)$|/(data/[0-9]+|version|byteorder|\..*)$")
# Members that are named like a network. They are preferred where an archive holds several files.
_GRAPH_NAME = re.compile(r"\.(edges|edgelist|mtx|gml|graphml|gexf|net)$|(^|/)out\.|edges[^/]*$", re.I)


@dataclass(frozen=True)
class Upload:
    """A file's content, with a name that is never used as a path."""

    name: str
    content: bytes


FileLike = str | os.PathLike | Upload | io.IOBase


def is_file_like(source: object) -> TypeGuard[FileLike]:
    return isinstance(source, FileLike)


def name_of(source: object, otherwise: str) -> str:
    """What a message calls a file. Anything that has no name is called `otherwise`."""
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    return str(getattr(source, "name", otherwise)) if is_file_like(source) else otherwise


def read_bytes(source: FileLike, reading: Reading) -> bytes:
    """The whole content of a file, still packed. "-" is standard input."""
    if isinstance(source, Upload):
        return source.content
    try:
        if isinstance(source, io.IOBase) or source == "-":
            return _read_once(sys.stdin.buffer if source == "-" else source, source, reading)
        path = Path(source).expanduser()
        size = path.stat().st_size
        reading.limits.check("unpacked_bytes", size, f"it holds {size:,} bytes")
        with path.open("rb") as file:
            return file.read() if size else _read_once(file, path, reading)  # A pipe has no size.
    except FileNotFoundError:
        raise InputError("there is no such file.") from None
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}).") from error


def _read_once(stream: Any, key: Hashable, reading: Reading) -> bytes:
    """The content of a stream, which is cached under `key` because it cannot be read again."""
    if key not in reading.cache:
        content = bytearray()
        while block := stream.read(_BLOCK):
            content += block.encode() if isinstance(block, str) else block
            reading.limits.check("unpacked_bytes", len(content), "it is too long")
        reading.cache[key] = bytes(content)
    return reading.cache[key]


def check_unpacked(size: int, packed: bytes, reading: Reading) -> None:
    """Refuse content that unpacks to too many bytes, outright or for the size of the `packed` file."""
    reading.limits.check("unpacked_bytes", size, f"it unpacks to {size:,} bytes or more")
    if size > _ALWAYS_UNPACKED:
        times = size / len(packed)
        reading.limits.check("expansion", math.ceil(times), f"it unpacks to {int(times):,} times its size")


def kind_by_beginning(content: bytes, patterns: dict[str, bytes]) -> str | None:
    """The first key whose pattern matches the beginning of `content`."""
    return next((kind for kind, pattern in patterns.items() if re.match(pattern, content)), None)


def unpack(content: bytes, name: str, reading: Reading) -> tuple[bytes, str]:
    """Take off compression and archives, which are known by their content. Returns what is inside, and its name.

    A workbook and a scipy `.npz` are zips too, but are left whole.
    """
    packed = content
    for _ in range(_MOST_LAYERS + 1):
        if kind := kind_by_beginning(content, _COMPRESSIONS):
            content = _inflate(content, kind, packed, reading)
            name = re.sub(r"\.(gz|bz2|xz)$", "", name)
        elif content.startswith(b"PK\x03\x04"):
            with parsing("zip"), zipfile.ZipFile(io.BytesIO(content)) as archive:
                files = {item.filename: item for item in archive.infolist() if not item.is_dir()}
                if any(item.compress_type not in (0, 8) for item in files.values()):
                    # zipfile unpacks a whole block of the other methods, whatever size is declared.
                    raise InputError("the zip uses a method other than deflate. Unpack it first.")
                if "xl/workbook.xml" in files or "format.npy" in files:
                    check_unpacked(sum(item.file_size for item in files.values()), packed, reading)
                    return content, name
                name = _archived_data(list(files), reading)
                check_unpacked(size := files[name].file_size, packed, reading)
                content = archive.open(name).read(size)  # Given no size, zipfile may unpack far more.
        elif content[257:262] == b"ustar" and b"\0" in content[:100]:
            with parsing("tar"), tarfile.open(fileobj=io.BytesIO(content), mode="r:") as tar:
                items = {item.name.removeprefix("./"): item for item in tar if item.isfile()}
                name = _archived_data(list(items), reading)
                check_unpacked(items[name].size, packed, reading)
                content = tar.extractfile(items[name]).read()  # type: ignore[union-attr]  # It is a file.
        else:
            return content, name
    raise InputError(f"it is packed more than {_MOST_LAYERS} layers deep, which is the limit.")


def _inflate(content: bytes, kind: str, packed: bytes, reading: Reading) -> bytes:
    with parsing(kind), _OPENERS[kind](io.BytesIO(content)) as stream:
        size = 0
        while block := stream.read(_BLOCK):  # Measure first and keep nothing, so that a bomb costs no memory.
            size += len(block)
            check_unpacked(size, packed, reading)
        stream.seek(0)
        reading.note(f"Unpacked {kind}.")
        return stream.read(size)


def _archived_data(names: list[str], reading: Reading) -> str:
    """The one member of an archive that holds the data."""
    if len(names) > 1 and all(map(_UNREADABLE.search, names)):
        cure = "it as CSV" if reading.prefix else "an edge list, or the matrix with scipy.sparse.save_npz"
        raise InputError(f"the archive holds {listing(names)}, none of which can be read. Save {cure}.")
    data = [name for name in names if not _NOT_DATA.search(name)]
    graphs = [name for name in data if _GRAPH_NAME.search(name) and not reading.prefix]
    return choose_part("archived file", names, graphs or data, reading)


def choose_part(kind: str, names: list[str], likely: list[str], reading: Reading) -> str:
    """The name of the part to read, such as a sheet: that of `--member`, or else the only `likely` one.

    `--member` may differ in case, or leave out a folder. Of parts within parts, it names the outermost.
    """
    if "member" not in reading.taken and (asked := reading.take("member")):
        alike = [name for name in names if asked.lower() in (name.lower(), PurePosixPath(name).name.lower())]
        likely = [asked] if asked in names else alike
        if not likely:
            raise unknown(kind, asked, names)
    if len(likely) != 1:
        cure = f"Name one with {reading.flag('member')}."
        if reading.prefix == "list-":
            cure = "Save it as a file of its own."
        raise InputError(f"it is not clear which {kind} to read, of {listing(names) or 'none'}. {cure}")
    reading.note(f"Read the {kind} {quoted(likely[0])}.")
    return likely[0]
