"""Formats estimates with only as many digits as their standard errors support.

`templates/elements.js` follows the same rules in the browser, so change the two together.
"""

import math

_SCORE_DECIMALS = 4  # For a spread or a fairness, which lie between 0 and 1.
_LEAST_AMOUNT = 0.005  # Less than this many people are written as 0.
_NO_DECIMALS_FROM = 100  # A tenth of a person says nothing beside so many.


def _decimals(error: float | None, most: int) -> int:
    """How many decimals to show: down to the error's first digit, or its second if the first is a 1."""
    return min(-math.floor(math.log10(error / 2)), most) if error else most


def _rounded(value: float, decimals: int) -> str:
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def _plus_minus(value: float, error: float | None, most: int) -> str:
    """`value ± error` with at most so many decimals. Empty if the error is None or would be written as 0."""
    decimals = _decimals(error, most)
    if not error or not round(error, decimals):
        return ""
    return f"{_rounded(value, decimals)} ± {_rounded(error, decimals)}"


def with_error(value: float, error: float | None) -> str:
    """A spread or a fairness with its standard error, such as `0.312 ± 0.004`."""
    return _plus_minus(value, error, _SCORE_DECIMALS) or _rounded(value, _SCORE_DECIMALS)


def about(value: float, error: float | None = None) -> str:
    """A number of people, or an audience weight, rounded to what its error supports. The error is not shown."""
    if value < 1:
        return _rounded(value, _decimals(error, 2) if value >= _LEAST_AMOUNT else 0)
    decimals = _decimals(error and 2 * error, int(value < _NO_DECIMALS_FROM))
    return _rounded(value, max(decimals, -int(math.log10(value)))).removesuffix(".0")


def about_part(part: float, error: float | None, whole: float) -> str:
    """`about` for a spread and its error, which are given as fractions of the `whole` audience."""
    return about(part * whole, error and error * whole)


def amount(value: float, error: float | None = None) -> str:
    """A number of people, or an audience weight, followed by its standard error if that shows."""
    return _plus_minus(value, error, 2) or about(value)


def percent(part: float) -> str:
    """A fraction as a percentage, with more digits near the ends, so that 0.997 does not read as 100%."""
    if 0.995 <= part < 0.9995:
        return f"{part:.1%}"
    return f"{100 * part:.2g}%" if 1e-5 < part < 0.0995 else f"{part:.0%}"
