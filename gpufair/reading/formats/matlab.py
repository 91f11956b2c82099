"""Finds the square matrices in a MATLAB file. scipy's reader can crash on a damaged one, so it runs in a child
process.

Run as a script, this reads a MAT file on standard input and writes a zip on standard output, with one `.npz`
for each matrix.
"""

import io
import subprocess
import sys
from collections.abc import Iterator
from typing import Any
from zipfile import ZipFile

from scipy import sparse

_SECONDS = 300  # A damaged file can also make the reader hang.


def square_matrices(content: bytes) -> dict[str, sparse.coo_array]:
    """Sparse matrices by variable name; a struct's field is `name.field`."""
    child = subprocess.run(
        [sys.executable, "-P", __file__], input=content, capture_output=True, timeout=_SECONDS
    )
    if child.returncode:
        raise ValueError(
            "".join(child.stderr.decode(errors="replace").splitlines()[-1:]) or "the reader crashed"
        )
    with ZipFile(io.BytesIO(child.stdout)) as archive:
        return {name: sparse.load_npz(io.BytesIO(archive.read(name))) for name in archive.namelist()}


def _search(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, sparse.coo_array]]:
    """The square numeric matrices among the variables, and among the fields of a struct, each with its name."""
    for name, value in variables.items():
        if isinstance(value, dict) and not prefix:
            yield from _search(value, f"{name}.")
        elif (
            getattr(value, "ndim", 0) == 2 and value.shape[0] == value.shape[1] and value.dtype.kind in "biuf"
        ):
            if sparse.issparse(value):
                value.check_format(full_check=True)
            yield prefix + name, sparse.coo_array(value)


def _convert() -> None:
    """The child's part: from a MAT file on standard input to its matrices on standard output."""
    from scipy.io import loadmat

    variables = loadmat(io.BytesIO(sys.stdin.buffer.read()), simplify_cells=True)
    with ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, matrix in _search(variables):
            sparse.save_npz(saved := io.BytesIO(), matrix, compressed=False)
            archive.writestr(name, saved.getvalue())
    sys.stdout.buffer.write(packed.getvalue())


if __name__ == "__main__":
    _convert()
