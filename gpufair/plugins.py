"""Python files that register optimisers, models or fairness. They travel to workers as source."""

import hashlib
import sys
import threading
import tokenize
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from gpufair.errors import InputError

_TURN = threading.Lock()


@dataclass(frozen=True)
class Plugin:
    name: str
    source: str

    @classmethod
    def read(cls, path: Path) -> "Plugin":
        try:
            with tokenize.open(path) as file:
                return cls(path.name, file.read())
        except (OSError, SyntaxError, UnicodeDecodeError) as error:
            raise InputError(f"Cannot read the plugin {path}: {error}") from None

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.source.encode()).hexdigest()

    def run(self) -> None:
        """Run it anew, so that its names mean this source even on a worker that has seen another."""
        module = ModuleType(f"gpufair_plugin_{self.sha256[:16]}")
        with _TURN:
            sys.modules[module.__name__] = module
            try:
                exec(compile(self.source, self.name, "exec"), vars(module))
            except Exception as error:
                raise InputError(f"The plugin {self.name} failed: {type(error).__name__}: {error}") from error
