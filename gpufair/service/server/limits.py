"""The server's limits, and the refusal that names one."""

from dataclasses import dataclass, fields

from gpufair.errors import InputError, LimitError, one_of, quoted
from gpufair.reading.base.context import Limits


class Refusal(Exception):
    """An answer other than 422, which is what any other `InputError` gets."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class ServiceLimits(Limits):
    """Those on reading apply to uploads. docs/service.md explains each."""

    nodes: int = 5_000_000
    unpacked_bytes: int = 256 << 20
    body_bytes: int = 64 << 20
    body_seconds: int = 120
    seed_sets: int = 100_000
    samples: int = 100_000
    work: int = 10**13
    numbers: int = 20_000_000
    networks: int = 32
    queue: int = 64
    merged_sets: int = 1024

    @classmethod
    def parse(cls, pairs: list[str]) -> "ServiceLimits":
        given = {}
        for pair in pairs:
            name, _, value = pair.partition("=")
            if not value.isdecimal() or not 0 < int(value) < 2**63:
                raise InputError(f"--limit takes NAME=N with a whole number above 0, not {quoted(pair)}.")
            given[one_of("limit", name.replace("-", "_"), [field.name for field in fields(cls)])] = int(value)
        return cls(**given)

    def naming(self, name: str, what: str) -> str:
        return f"{what}; the limit on {name} is {getattr(self, name):,} (gpufair serve --limit {name}=N)."

    def check(self, name: str, value: int, what: str) -> None:
        if value > getattr(self, name):
            raise LimitError(self.naming(name, what))
