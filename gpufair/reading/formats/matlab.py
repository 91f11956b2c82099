"""Finds the square matrices in a MATLAB file. scipy's reader can crash on a damaged one, so it runs in a child
process.

Run as a script, this reads a MAT file on standard input and writes `.npz` on standard output.
"""

import io
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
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
    saved = np.load(io.BytesIO(child.stdout), allow_pickle=False)
    return {
        str(name): sparse.coo_array((saved[f"values{at}"], tuple(saved[f"ends{at}"])), shape=(size, size))
        for at, (name, size) in enumerate(zip(saved["names"], saved["sizes"].tolist(), strict=True))
    }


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

    found = dict(_search(loadmat(io.BytesIO(sys.stdin.buffer.read()), simplify_cells=True)))
    arrays: dict[str, Any] = {
        "names": np.array(list(found), str),
        "sizes": [m.shape[0] for m in found.values()],
    }
    for at, matrix in enumerate(found.values()):
        arrays |= {f"ends{at}": np.stack(matrix.coords), f"values{at}": matrix.data}
    np.savez(packed := io.BytesIO(), **arrays)
    sys.stdout.buffer.write(packed.getvalue())


if __name__ == "__main__":
    _convert()
