"""A run as one offline HTML page, with its figures also as files."""

import os
from pathlib import Path

from hil.common.errors import InputError
from hil.common.files import replacing
from hil.results.report import charts, page, snapshot
from hil.store import layout
from hil.store.reader import read_run

PAGE = "report.html"
FIGURES = "figures"


def report(run: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> Path:
    """Write `report.html` into the folder `run`, and its figures under `figures` there.

    With `out`, write the page to that file and nothing else.

    The run may be going on. It is read first and drawn afterwards, so that its writer is never
    kept from emptying the database's log.
    """
    folder = Path(run)
    path = folder / PAGE if out is None else Path(out)
    with read_run(folder) as reader:
        if layout.belongs_to_run(path):
            raise InputError(f"{path}: is part of a run. Choose another --out")
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Name a file for --out, such as {path / PAGE}")
        if out is None and not os.access(folder, os.W_OK):
            raise InputError(f"{folder}: cannot be written. Put the report elsewhere with --out")
        taken = snapshot.take(reader)
    pictures = charts.draw_all(taken, folder / FIGURES if out is None else None)
    html = page.render(taken, pictures, has_files=out is None)
    with replacing(path) as draft:
        draft.write_text(html, encoding="utf-8", errors="replace")
    return path
