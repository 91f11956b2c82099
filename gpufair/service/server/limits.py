"""The server's limits on what a request may ask, and how an error becomes a refusal."""

import logging
from dataclasses import dataclass, fields
from traceback import format_exception_only

from gpufair.diffusion.kernels.devices import is_out_of_memory
from gpufair.errors import InputError, LimitError, one_of, quoted
from gpufair.reading.base.context import Limits


class Refusal(InputError):
    """An error as the client is to see it: a status, and a message for `detail`.

    One that is raised while the server starts ends the command, as any bad input does.
    """

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status

    @classmethod
    def of(cls, error: BaseException) -> "Refusal":
        """The answer to any error. One that was not foreseen is logged too, with its traceback."""
        if isinstance(error, Refusal):
            return error
        if isinstance(error, InputError):
            return cls(422, str(error))
        if is_out_of_memory(error):
            return cls(503, "The server ran out of memory. Send fewer seed sets at once.")
        logging.getLogger("uvicorn.error").error("A request failed.", exc_info=error)
        cause = "".join(format_exception_only(error)).strip()
        return cls(500, f"The request failed, and the server's log has the traceback. {cause}")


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
            given[one_of("limit", name.replace("-", "_"), [field.name for field in fields(cls)])] = int(value)
        return cls(**given)

    def message_for(self, name: str, what: str) -> str:
        """A message that says `what` went past the limit `name`, and how to raise that."""
        return f"{what}; the limit on {name} is {getattr(self, name):,} (gpufair serve --limit {name}=N)."

    def check(self, name: str, value: int, what: str) -> None:
        if value > getattr(self, name):
            raise LimitError(self.message_for(name, what))
