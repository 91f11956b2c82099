"""Checks that the pins resolve to ordinary wheels on each platform and Python that the README claims.

uv reads the packages' metadata, as that platform would see it, and installs nothing.
"""

import os
import subprocess
import sys
from itertools import product
from pathlib import Path

PLATFORMS = (
    "x86_64-manylinux_2_28",
    "aarch64-manylinux_2_28",
    "aarch64-apple-darwin",
    "x86_64-pc-windows-msvc",
)
PYTHONS = ("3.11", "3.12", "3.13", "3.14")
_OLDEST_MACOS = "14.0"  # torch's wheels ask for it.


def fault(platform: str, python: str, constraints: Path) -> str:
    """Why the pins do not resolve there, or nothing."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "--quiet", "--no-config", "--all-extras"]
    command += ["--only-binary", ":all:", "--python-platform", platform, "--python-version", python]
    command += ["--constraints", str(constraints), str(Path(__file__).parents[1] / "pyproject.toml")]
    surroundings = os.environ | {"MACOSX_DEPLOYMENT_TARGET": _OLDEST_MACOS}
    done = subprocess.run(command, env=surroundings, capture_output=True, text=True)
    return done.stderr if done.returncode else ""


if __name__ == "__main__":
    pins = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "constraints.txt"
    faults = {place: fault(*place, pins) for place in product(PLATFORMS, PYTHONS)}
    for (platform, python), cause in faults.items():
        print(f"{platform}, Python {python}: {cause or 'the pins resolve'}")
    sys.exit(any(faults.values()))
