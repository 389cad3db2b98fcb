"""A class in a user's own Python file."""

import ast
import sys
import traceback
import types
from dataclasses import dataclass
from typing import Any

from hil.common.errors import InputError
from hil.config import size_limits
from hil.config.inputs.text import read_bytes
from hil.config.keys.fields import ClassSection


@dataclass(frozen=True)
class UserClass:
    """It carries its `source`, so that a worker without the file can make it too."""

    path: str
    source: bytes
    name: str
    options: dict[str, Any]

    @classmethod
    def read(cls, config: ClassSection) -> "UserClass":
        """Check that the file has the class, without running it."""
        assert config.file is not None
        assert config.class_name is not None
        path, source = str(config.file), read_bytes(config.file, size_limits.CONFIG_BYTES)
        try:
            tree = ast.parse(source, path)
        except (SyntaxError, ValueError) as error:
            raise InputError(f"{path}:{getattr(error, 'lineno', 1)}: {error.args[0]}") from None
        names = [node.name for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
        if config.class_name not in names:
            raise InputError(f"{path}: has no class {config.class_name}, only: {', '.join(names)}")
        return cls(path, source, config.class_name, config.options)

    def create(self, method: str) -> Any:
        """Run the file, and make an instance that has `method`. Raises whatever the code raises."""
        module = types.ModuleType(f"wpt_hil_user_{self.name}")
        module.__file__ = self.path
        sys.modules[module.__name__] = module  # dataclasses look their module up
        exec(compile(self.source, self.path, "exec"), vars(module))
        instance = getattr(module, self.name)(**self.options)
        if not callable(getattr(instance, method, None)):
            raise TypeError(f"{self.name} needs a method {method}")
        return instance

    def blame(self, error: Exception) -> str:
        """An error of the user's code, with its line."""
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f":{frame.lineno}" for frame in frames if frame.filename == self.path]
        return f"{self.path}{''.join(lines[-1:])}: {type(error).__name__}: {error}"
