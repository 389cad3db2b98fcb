"""Whether a run's RF is on, off or unknown, from the notes in its folder."""

from typing import Any

from hil.devices.safety import notes
from hil.store.reader import RunReader


def rf_state(reader: RunReader) -> dict[str, Any]:
    """The `state`, and `warnings` for each radio or source that could not be confirmed off.

    RF is `on` while the run has a transmitter powered, so also in the pauses between its beams.
    """
    is_running = reader.record["status"] == "running"
    states, warnings = set(), []
    for note in notes.of_run(reader.folder):
        if note.output.ends_with_its_process and not is_running:
            continue
        state = note.state if is_running else "unknown"
        if state == "unknown":
            warnings.append(note.output.warning(note.problem or notes.ABANDONED))
        if note.output.kind.is_rf:
            states.add(state)
    if _kept_no_account(reader):
        states.add("unknown")
    return {
        "state": next((state for state in ("unknown", "on") if state in states), "off"),
        "warnings": warnings,
    }


def _kept_no_account(reader: RunReader) -> bool:
    """A release without notes read its radios back only if it came to an orderly end."""
    record = reader.record
    if record.get("keeps_rf_notes"):
        return False
    could_send = any(point.kind.runs_drivers for point in reader.points)
    return could_send and (not record.get("ended") or "STILL BE ON" in (record.get("error") or ""))
