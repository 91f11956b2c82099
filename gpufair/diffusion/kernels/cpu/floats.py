"""Logarithms and exponentials in plain arithmetic, so that a kernel's loop over them becomes vector code."""

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import always_inlined
from gpufair.diffusion.kernels.cpu.lanes import Vector, same_bits

F = np.float32  # A short name for the cast that keeps each constant and result in single precision.
_LN2 = F(np.log(2))
# The bits of √½ as a float32, and as a float64. A mantissa is brought between this and twice this.
ROOT_OF_HALF = 0x3F3504F3
_DOUBLE_ROOT_OF_HALF = 0x3FE6A09E667F3BCD
# The bits of 2^52 as a float64. An integer put in its last bits is added to it.
_TWO_TO_52 = 0x4330000000000000
# Taylor series, highest power first: of 2 atanh(z) / z in z², and of the exponential.
_ATANH_SERIES = (2 / 7, 2 / 5, 2 / 3, 2.0)
_EXP_SERIES = tuple(1 / factorial for factorial in (720, 120, 24, 6, 2, 1, 1))


@always_inlined
def polynomial(coefficients: tuple[float, ...], x: np.floating) -> np.floating:
    """Evaluate a polynomial in single precision, by Horner's rule. The highest power comes first."""
    total = F(coefficients[0])
    for coefficient in coefficients[1:]:
        total = total * x + F(coefficient)
    return total


@always_inlined
def mantissa_and_exponent(x: float) -> tuple[np.floating, np.int32]:
    """Split a normal number above 0 into a float32 from √½ up to √2, and the exponent of a power of 2."""
    bits = F(x).view(np.int32)
    exponent = np.int32(np.int32(bits - ROOT_OF_HALF) >> 23)
    return np.int32(bits - (exponent << 23)).view(np.float32), exponent


@always_inlined
def fast_log(x: float) -> np.floating:
    """The natural logarithm in single precision, of a normal number above 0."""
    mantissa, exponent = mantissa_and_exponent(x)
    z = (mantissa - F(1)) / (mantissa + F(1))
    return z * polynomial(_ATANH_SERIES, z * z) + F(exponent) * _LN2


@always_inlined
def fast_exp(x: float) -> np.floating:
    """The exponential in single precision, for `x` below 80. Below -80 it is flat."""
    scaled = max(F(x), F(-80)) * F(1 / np.log(2))
    whole = np.floor(scaled + F(0.5))
    series = polynomial(_EXP_SERIES, (scaled - whole) * _LN2)
    return series * np.int32((np.int32(whole) + 127) << 23).view(np.float32)


@always_inlined
def double(whole: Vector) -> Vector:
    """Convert a vector of integers from 0 to below 2^52 to float64."""
    return same_bits(whole | _TWO_TO_52) - 2.0**52


@always_inlined
def double_log(x: Vector) -> Vector:
    """The natural logarithm of a vector of float64 that are normal and above 0. Of 0 it is finite.

    It sums the series of 2 atanh(z) until the terms are below 1e-17.
    """
    biased = same_bits(x) + ((1023 << 52) - _DOUBLE_ROOT_OF_HALF) >> 52
    mantissa = same_bits(same_bits(x) - (biased - 1023) * (1 << 52))
    z = (mantissa - 1) / (mantissa + 1)
    s = z * z
    q = s * s
    odd = 2 / 3 + q * (2 / 7 + q * (2 / 11 + q * (2 / 15 + q * (2 / 19))))
    even = 2 / 5 + q * (2 / 9 + q * (2 / 13 + q * (2 / 17 + q * (2 / 21))))
    return (double(biased) - 1023) * np.log(2) + (2 * z + z * s * (odd + s * even))
