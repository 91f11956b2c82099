"""A doubt, with each plausible reading and the option that chooses it."""

import shlex


def flag(name: str, *values: object) -> str:
    """As it can be typed in a shell. Several values are joined with commas."""
    text = ",".join(map(str, values))
    return f"{name} {shlex.quote(text) if text.strip('.,/') else repr(text)}"


def ask(doubt: str, *readings: tuple[str, str]) -> str:
    """Each reading is what the file may mean, and what to use if it does."""
    return " ".join([doubt, *(f"If {meaning}, use {option}." for meaning, option in readings)])
