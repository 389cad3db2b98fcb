"""Opening a user's file, and decoding it."""

import codecs
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hil.common.errors import InputError, reason

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path, limit: int, count: int = -1) -> bytes:
    """The content of a regular file of at most `limit` bytes, or its first `count` bytes."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is {'a folder' if path.is_dir() else 'not a regular file'}")
        if (size := path.stat().st_size) > limit:
            raise InputError(f"{path}: has {size:,} bytes, and the limit is {limit:,}")
        with path.open("rb") as stream:
            return stream.read(count)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {reason(error)}") from None


def needs_extra(path: Path, package: str) -> InputError:
    return InputError(
        f"{path}: reading it needs {package}, which is in the extra `formats`. "
        "Install it with: pip install 'wpt-hil[formats]'"
    )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Give a library's complaint about a damaged file as our own error."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # The libraries raise many kinds of error, and document few.
        raise InputError(
            f"{path}: is damaged or not a {path.suffix} file: {str(error)[:200]}. "
            "Copy or export it again"
        ) from None


def decode(content: bytes, path: Path, fallback: str | None = None) -> str:
    """Text with LF line ends, from UTF-8, UTF-16 or UTF-32, or else from the `fallback`."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: is a workbook or an archive, not text. Save it as CSV or text")
    marked = (name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark))
    encoding = next(marked, "utf-8")
    # UTF-16 without a mark shows in the zero byte of its first letter.
    if encoding == "utf-8" and content[:2].count(0) == 1:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None or encoding != "utf-8":
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}:{line}: is not {encoding.upper()} text. Save the file as UTF-8"
            ) from None
        text = content.decode(fallback, errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{path}: is a binary file, not text")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
