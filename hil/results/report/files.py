"""A run as one offline HTML page, with its figures also as files."""

import os
from pathlib import Path

from hil.common.files import replacing
from hil.results.report import charts, page, snapshot
from hil.store.reader import read_run

PAGE = "report.html"
FIGURES = "figures"


def report(run: str | os.PathLike[str]) -> Path:
    """Write `report.html` into the folder `run`, and its figures under `figures` there.

    The run may be going on. It is read first and drawn afterwards, so that its writer is never
    kept from emptying the database's log.
    """
    folder = Path(run)
    with read_run(folder) as reader:
        taken = snapshot.take(reader)
    html = page.render(taken, charts.draw_all(taken, folder / FIGURES))
    with replacing(folder / PAGE) as draft:
        draft.write_text(html, encoding="utf-8", errors="replace")
    return folder / PAGE
