"""Files: writing one so that it is whole or untouched, and finding those that we ship."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hil.common.errors import InputError, reason


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write. It takes the place of `path` once the block has ended without an error."""
    draft = path.parent / f".{secrets.token_hex(4)}.{path.name}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {reason(error)}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def example_folder() -> Path:
    """The examples' folder, which is inside the package in a wheel and beside it in a checkout."""
    package = Path(__file__).parents[1]
    packaged = package / "example_configs"
    return packaged if packaged.is_dir() else package.parent / "configs"
