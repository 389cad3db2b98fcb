"""The example configurations that ship with the package."""

import os
import shutil
from pathlib import Path

from hil.common.errors import InputError
from hil.common.files import example_folder, replacing


def init(folder: str | os.PathLike[str]) -> list[Path]:
    """Write the commented example configurations into a folder.

    They come with the bench files, data and Python classes that they name.

    Parameters
    ----------
    folder : str or path
        Where to write them. It is created if it is missing, and other files in it are kept.

    Returns
    -------
    list of pathlib.Path
        The path of each example, starting with `folder`.

    Raises
    ------
    InputError
        If an example is there already with other content, in which case nothing is written. Also
        if the folder cannot be written.

    Examples
    --------
    >>> paths = hil.init("lab")
    >>> "lab/demo.yaml" in [path.as_posix() for path in paths]
    True
    >>> hil.init("lab") == paths  # Examples that are unchanged may be written again.
    True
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
