"""Logarithms and powers in single precision, in plain arithmetic, so that loops over them become vector code."""

from typing import Any

import numba
import numpy as np

F = np.float32
_LN2 = F(np.log(2))
_ROOT_OF_HALF = 0x3F3504F3  # Its bits.
_inline: Any = numba.njit(inline="always", error_model="numpy")


@_inline
def fast_log(x: Any) -> Any:
    """For normal numbers above 0."""
    bits = F(x).view(np.int32)
    exponent = np.int32(np.int32(bits - _ROOT_OF_HALF) >> 23)
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    z = (mantissa - F(1)) / (mantissa + F(1))
    square = z * z
    return z * (F(2) + square * (F(2 / 3) + square * (F(2 / 5) + square * F(2 / 7)))) + F(exponent) * _LN2


@_inline
def fast_exp(x: Any) -> Any:
    """For `x` below 80. Below -80 it is flat."""
    scaled = max(F(x), F(-80)) * F(1 / np.log(2))
    whole = np.floor(scaled + F(0.5))
    r = (scaled - whole) * _LN2
    series = F(1) + r * (
        F(1) + r * (F(1 / 2) + r * (F(1 / 6) + r * (F(1 / 24) + r * (F(1 / 120) + r * F(1 / 720)))))
    )
    return series * np.int32((np.int32(whole) + 127) << 23).view(np.float32)
