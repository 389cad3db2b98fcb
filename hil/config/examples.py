"""The example configurations that ship with the package."""

import os
import shutil
from pathlib import Path

from hil.common.errors import InputError
from hil.common.files import example_folder, replacing


def init(folder: str | os.PathLike[str]) -> list[Path]:
    """Write the commented examples into `folder`, and return their paths.

    If one of them is there already with other content, nothing is written.
    """
    source = example_folder()
    copies = {
        Path(folder) / path.relative_to(source): path
        for path in sorted(source.rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    }
    for target, original in copies.items():
        if target.is_dir() or (target.exists() and target.read_bytes() != original.read_bytes()):
            raise InputError(f"{target}: exists and differs from the example. Use another folder")
    for target, original in copies.items():
        with replacing(target) as draft:
            shutil.copyfile(original, draft)
    return list(copies)
