"""A plugin whose models and fairness fail, or take too long."""

import asyncio
import builtins
import time
from dataclasses import dataclass
from pathlib import Path

import gpufair


class Unspeakable(BaseException):
    def __str__(self):
        raise ValueError


def error_named(name):
    return (vars(builtins) | {"CancelledError": asyncio.CancelledError, "Unspeakable": Unspeakable})[name]


@gpufair.register("live-raises")
@dataclass(frozen=True)
class LiveRaises(gpufair.Model):
    error: str = "ValueError"

    def live(self, graph, random):
        """It passes the trial that a model gets before its first use."""
        if len(draws := random(len(graph.p))) > 50:
            raise error_named(self.error)
        return draws < graph.p


@gpufair.register("spread-raises")
@dataclass(frozen=True)
class SpreadRaises(gpufair.Model):
    error: str = "ValueError"

    def spread(self, graph, seeded, hops, random):
        raise error_named(self.error)


@gpufair.register("exits")
def exits(reach, sizes):
    raise SystemExit(3)


@gpufair.register("dawdles")
@dataclass(frozen=True)
class Dawdles(gpufair.Model):
    """It makes the file `sign`, to show that it has begun."""

    sign: str = "begun"

    def live(self, graph, random):
        Path(self.sign).touch()
        time.sleep(0.2)
        return random(len(graph.p)) < graph.p
