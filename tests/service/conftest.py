import os
import re
import subprocess
import sys
import threading
from contextlib import contextmanager

import httpx
import pytest

import gpufair


@contextmanager
def running(*arguments, log=None, **variables):
    """The real server, on a free loopback port. Yields its URL and its process.

    It must log no traceback, unless there is a list `log` to take its lines.
    """
    command = [sys.executable, "-m", "gpufair", "serve", *arguments, "--port", "0"]
    surroundings = {name: value for name, value in os.environ.items() if not name.startswith("GPUFAIR_")}
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, env=surroundings | variables
    ) as process:
        lines = [] if log is None else log
        reader = threading.Thread(target=lines.extend, args=(process.stderr,))  # A full pipe would stall it.
        found = None
        try:
            for line in process.stderr:
                lines.append(line)
                if found := re.match(r"Serving on (\S+)", line):
                    break
            assert found, "".join(lines)
            reader.start()
            yield found[1], process
        finally:
            process.terminate()
            try:
                process.wait(60)
            finally:
                process.kill()
        reader.join()
        assert log is not None or "Traceback" not in "".join(lines), "".join(lines)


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
