"""Runs plugins: users' Python files that register optimisers, models or fairness metrics."""

import hashlib
import sys
import threading
import tokenize
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from gpufair.errors import InputError

_LOCK = threading.Lock()  # Plugins change global registries, so only one runs at a time.


@dataclass(frozen=True)
class Plugin:
    """A plugin's file name and source. It travels to workers as source, since they may not have the file."""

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

    @property
    def module_name(self) -> str:
        return f"gpufair_plugin_{self.sha256[:16]}"

    def run(self) -> None:
        """Execute the source, even if it ran before: a worker may since have run another with the same names."""
        module = ModuleType(self.module_name)
        with _LOCK:
            sys.modules[module.__name__] = module
            try:
                exec(compile(self.source, self.name, "exec"), vars(module))
            except Exception as error:
                raise InputError(f"The plugin {self.name} failed: {type(error).__name__}: {error}") from error
