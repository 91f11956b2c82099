"""The server's limits on what a request may ask."""

from dataclasses import dataclass

from gpufair.errors import InputError, one_of, quoted
from gpufair.reading.base.context import Limits
from gpufair.service.server.responses import Refusal


@dataclass(frozen=True)
class ServiceLimits(Limits):
    """The limits of one server. Those that it inherits apply to uploads. docs/service.md explains each."""

    nodes: int = 5_000_000
    unpacked_bytes: int = 256 << 20
    body_bytes: int = 64 << 20
    body_seconds: int = 120
    seed_sets: int = 100_000
    samples: int = 100_000
    work: int = 10**13
    seconds: int = 1800  # `Client` gives up after 120, or after 600 with its retries.
    numbers: int = 20_000_000
    networks: int = 32
    queue: int = 64
    merged_sets: int = 1024

    @classmethod
    def parse(cls, pairs: list[str]) -> "ServiceLimits":
        """The default limits, but for those that `--limit` gives as NAME=N."""
        given = {}
        for pair in pairs:
            name, _, value = pair.partition("=")
            if not value.isdecimal() or not 0 < int(value) < 2**63:
                raise InputError(f"--limit takes NAME=N with a whole number above 0, not {quoted(pair)}.")
            given[one_of("limit", name.replace("-", "_"), vars(cls()))] = int(value)
        return cls(**given)

    def refusal(self, status: int, name: str, what: str) -> Refusal:
        """A refusal that says `what` went past the limit `name`, and how to raise that."""
        limit = getattr(self, name)
        return Refusal(status, f"{what}; the limit on {name} is {limit:,} (gpufair serve --limit {name}=N).")

    def check(self, name: str, value: int, what: str, status: int = 422) -> None:
        """Refuse a `value` that is past the limit `name`. `what` describes it, with a field such as `{:,}` for it."""
        if value > getattr(self, name):
            raise self.refusal(status, name, what.format(value))
