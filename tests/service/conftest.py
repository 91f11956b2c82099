import os
import re
import subprocess
import sys
from contextlib import contextmanager

import httpx
import pytest

import gpufair


@contextmanager
def running(*arguments, **variables):
    """The real server, on a free loopback port. Yields its URL and its process."""
    command = [sys.executable, "-m", "gpufair", "serve", *arguments, "--port", "0"]
    surroundings = {name: value for name, value in os.environ.items() if not name.startswith("GPUFAIR_")}
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, env=surroundings | variables
    ) as process:
        try:
            yield (
                next(found[1] for line in process.stderr if (found := re.match(r"Serving on (\S+)", line))),
                process,
            )
        finally:
            process.terminate()
            assert "Traceback" not in process.communicate(timeout=60)[1]


@pytest.fixture(scope="session")
def serve():
    return running


@pytest.fixture(scope="session")
def server():
    with running("lesmis", "karate") as started:
        yield started


@pytest.fixture
def url(server):
    return server[0]


@pytest.fixture
def http(url):
    with httpx.Client(base_url=url, timeout=60, trust_env=False) as opened:
        yield opened


@pytest.fixture
def client(url):
    with gpufair.Client(url) as opened:
        yield opened
