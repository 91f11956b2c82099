"""Finds the square matrices in a MATLAB file.

scipy's reader can crash on a damaged file, so this also runs as a script in a child process. It then reads a MAT file
on standard input, and writes a sound one with only those matrices on standard output.
"""

import io
import sys
import warnings
from collections.abc import Iterator
from typing import Any

from scipy.io import loadmat, savemat


def square_matrices(content: bytes) -> dict[str, Any]:
    """The square numeric matrices, dense or sparse, by variable name. A struct's field is `name.field`."""
    with warnings.catch_warnings(action="ignore"):
        return dict(_search(loadmat(io.BytesIO(content), simplify_cells=True)))


def _search(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if isinstance(value, dict) and not prefix:
            yield from _search(value, f"{name}.")
        elif (
            getattr(value, "ndim", 0) == 2 and value.shape[0] == value.shape[1] and value.dtype.kind in "biuf"
        ):
            if hasattr(value, "check_format"):
                value.check_format(full_check=True)
            yield prefix + name, value


if __name__ == "__main__":
    savemat(copy := io.BytesIO(), square_matrices(sys.stdin.buffer.read()))
    sys.stdout.buffer.write(copy.getvalue())
