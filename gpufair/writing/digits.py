"""Figures with only the digits that their standard errors allow. `templates/elements.js` keeps to the same rules."""

import math

_SCORE_DECIMALS = 4
_LEAST_AMOUNT = 0.005  # Less than this many people are written as 0.
_WHOLE_FROM = 100  # A tenth of a person says nothing beside so many.


def _decimals(error: float | None, most: int) -> int:
    """Down to the error's first digit, or its second if the first is a 1."""
    return min(-math.floor(math.log10(error / 2)), most) if error else most


def _written(value: float, decimals: int) -> str:
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def with_error(value: float, error: float | None) -> str:
    """A spread or a fairness."""
    decimals = _decimals(error, _SCORE_DECIMALS)
    return _written(value, decimals) + (
        f" ± {_written(error, decimals)}" if error and round(error, decimals) else ""
    )


def about(value: float, error: float | None = None) -> str:
    """So many people, or so much audience, without the error."""
    if value < 1:
        return _written(value, _decimals(error, 2) if value >= _LEAST_AMOUNT else 0)
    decimals = _decimals(error and 2 * error, int(value < _WHOLE_FROM))
    return _written(value, max(decimals, -int(math.log10(value)))).removesuffix(".0")


def about_part(part: float, error: float | None, whole: float) -> str:
    """`about`, for a spread and its error."""
    return about(part * whole, error and error * whole)


def amount(value: float, error: float | None = None) -> str:
    """So many people, or so much audience, with the error."""
    decimals = _decimals(error, 2)
    if not error or not round(error, decimals):
        return about(value)
    return f"{_written(value, decimals)} ± {_written(error, decimals)}"


def percent(part: float) -> str:
    """Only none is 0%, and only all is 100%."""
    if 0.995 <= part < 0.9995:
        return f"{part:.1%}"
    return f"{100 * part:.2g}%" if 1e-5 < part < 0.0995 else f"{part:.0%}"
