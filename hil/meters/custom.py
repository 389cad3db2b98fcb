"""A user's own meter: a class in a Python file that the bench names."""

import ast
import math
import runpy
import traceback
from dataclasses import replace
from pathlib import Path

from hil import limits
from hil.config.device_schema import MeterConfig
from hil.devices import Reading
from hil.errors import DeviceError, InputError
from hil.inputs.text import read_bytes


def check_class(config: MeterConfig) -> None:
    """Refuse a file that cannot hold the class, without running it."""
    path = Path(config.file or "")
    try:
        tree = ast.parse(read_bytes(path, limits.CONFIG_BYTES), str(path))
    except SyntaxError as error:
        raise InputError(f"{path}:{error.lineno}: {error.msg}") from None
    names = [node.name for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    if config.class_name not in names:
        raise InputError(f"{path}: has no class {config.class_name}, only: {', '.join(names)}")


class CustomMeter:
    """Whatever the user's class does wrong becomes a missing reading with its reason."""

    def __init__(self, config: MeterConfig) -> None:
        self._path = str(config.file)
        self.identity = f"{config.class_name} in {Path(self._path).name}"
        try:
            self._meter = runpy.run_path(self._path)[str(config.class_name)](**config.options)
        except OSError as error:
            raise DeviceError(self._blame(error)) from None
        except Exception as error:
            raise InputError(self._blame(error)) from None
        if not callable(getattr(self._meter, "measure", None)):
            raise InputError(f"{self._path}: {config.class_name} needs a method measure(window_s)")

    def measure(self, window_s: float) -> Reading:
        try:
            reading = self._meter.measure(window_s)
            if not isinstance(reading, Reading):
                return Reading.missing(
                    f"measure returned a {type(reading).__name__}, not a Reading"
                )
            power = None if reading.dc_power_w is None else float(reading.dc_power_w)
            reading = replace(
                reading, window_s=float(reading.window_s), samples=int(reading.samples)
            )
        except OSError as error:
            raise DeviceError(self._blame(error)) from None
        except Exception as error:
            return Reading.missing(self._blame(error))
        if power is None or not math.isfinite(power) or reading.overload or reading.problem:
            problem = reading.problem or ("overload" if reading.overload else f"it read {power}")
            return Reading.missing(str(problem), bool(reading.overload))
        return replace(reading, dc_power_w=power)

    def close(self) -> None:
        try:
            getattr(self._meter, "close", lambda: None)()
        except Exception as error:
            raise DeviceError(self._blame(error)) from None

    def _blame(self, error: Exception) -> str:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f":{frame.lineno}" for frame in frames if frame.filename == self._path]
        return f"{self._path}{''.join(lines[-1:])}: {type(error).__name__}: {error}"
