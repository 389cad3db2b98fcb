"""A user's own class: in a Python file, or as an object that a program passed."""

import ast
import difflib
import inspect
import sys
import traceback
import types
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from hil.common.errors import InputError
from hil.config import size_limits
from hil.config.inputs.text import read_bytes
from hil.config.keys.fields import ClassSection


@dataclass(frozen=True)
class UserClass:
    """A user's class with its `source`, so that a worker without the file can create it too.

    If a program passed an object, that is `given` and is used in place of every new instance. Its
    `source` is then as much as Python can find.
    """

    path: str
    source: bytes
    name: str
    options: dict[str, Any]
    given: Any = field(default=None, compare=False)
    given_id: int | None = None

    @classmethod
    def read(cls, config: ClassSection) -> "UserClass":
        """Check that the file has the class, without running it."""
        assert config.file is not None
        assert config.class_name is not None
        path = str(config.file)
        source = read_bytes(config.file, size_limits.CONFIG_BYTES)
        try:
            tree = ast.parse(source, path)
        except (SyntaxError, ValueError) as error:
            raise InputError(f"{path}:{getattr(error, 'lineno', 1)}: {error.args[0]}") from None
        names = [node.name for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
        if config.class_name not in names:
            raise InputError(f"{path}: has no class {config.class_name}, only: {', '.join(names)}")
        return cls(path, source, config.class_name, config.options)

    @classmethod
    def of(cls, given: object) -> "UserClass":
        kind = type(given)
        functions = [f for f in vars(kind).values() if inspect.isfunction(f)]
        path = functions[0].__code__.co_filename if functions else f"the {kind.__name__} object"
        return cls(path, _source(kind, functions).encode(), kind.__name__, {}, given, id(given))

    def create(self, *methods: str) -> Any:
        """An instance that has these `methods`. Raises whatever the user's code raises."""
        instance = self._instantiate() if self.given is None else self.given
        for method in methods:
            if not callable(getattr(instance, method, None)):
                near = near_misses(instance, [method])
                hint = f". Did you mean {next(iter(near))} to be that?" if near else ""
                raise TypeError(f"{self.name} needs a method {method}{hint}")
        return instance

    def blame(self, error: Exception) -> str:
        """An error of the user's code, with its line."""
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == self.path]
        place = f"{self.path}:{lines[-1]}" if lines else self.path
        return f"{place}: {type(error).__name__}: {error}"

    def _instantiate(self) -> Any:
        module = types.ModuleType(f"wpt_hil_user_{self.name}")
        module.__file__ = self.path
        sys.modules[module.__name__] = module  # A dataclass looks its module up there.
        exec(compile(self.source, self.path, "exec"), vars(module))
        return getattr(module, self.name)(**self.options)


def near_misses(instance: object, ours: Collection[str]) -> dict[str, str]:
    """Likely misspellings: names in `instance`, each with the missing one of `ours` it is like."""
    lacking = [name for name in ours if not hasattr(instance, name)]
    found: dict[str, str] = {}
    for name in dir(instance):
        if not name.startswith("_") and name not in ours:
            close = difflib.get_close_matches(name.lower(), lacking, 1, 0.72)
            close += [word for word in name.lower().split("_") if word in lacking]
            if close:
                found[name] = close[0]
    return found


def _source(kind: type, functions: list[types.FunctionType]) -> str:
    """The source of a class, or else of its methods, or else nothing.

    A notebook keeps the source of functions but not of classes, and Python's prompt keeps neither.
    """
    with suppress(OSError, TypeError):
        return inspect.getsource(kind)
    with suppress(OSError, TypeError):
        return "\n".join(map(inspect.getsource, functions))
    return ""
