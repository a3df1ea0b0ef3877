"""Formats 1 and 2, in which one file held the records of all results, as they changed."""

from dataclasses import fields
from typing import Any

from .jobs import fingerprint
from .record import Record

_CUT_OFF = {"status": "failed", "message": "A run was cut off here. Analyse the file again."}


def converted(lines: list[dict[str, Any]]) -> tuple[dict[str, Record], list[str], dict[str, str]]:
    """The records by their folders, the folders that are rows, and the overviews' digests."""
    entries, overviews = {}, {}
    for line in lines:  # a later one replaces the earlier ones on its subject
        if "overviews" in line:
            overviews = _latest(line["overviews"])
        else:
            entries[line["folder"]] = line
    begun = {folder: entry for folder, entry in entries.items() if entry["row"] or entry["files"]}
    records = {folder: _record(entry) for folder, entry in begun.items()}
    return records, [folder for folder, entry in begun.items() if entry["current"]], overviews


def _record(entry: dict[str, Any]) -> Record:
    kept = {each.name: entry[each.name] for each in fields(Record) if each.name in entry}
    units = entry.get("units", {})
    changed: dict[str, Any] = {
        "key": entry["key"] and fingerprint(entry["key"]),
        "members": [fingerprint(key) for key in entry.get("members", [])],
        # A failure had no digest of its file, and would lose its row for want of one.
        "data": entry["data"] or (entry["key"] and "unknown"),
        "files": _latest(entry["files"]),
        "row": entry["row"] if entry["source"] or entry["current"] else _CUT_OFF,
        "units": {name: units.get(name, _unit(name, entry)) for name in entry["parameters"]},
    }
    return Record(**kept | changed)


def _latest(digests: dict[str, list[str]]) -> dict[str, str]:
    """A file had two digests while it was being replaced."""
    return {name: both[-1] for name, both in digests.items()}


def _unit(name: str, entry: dict[str, Any]) -> str:
    """Format 1 stored no units, and knew only photon counts."""
    per = "/s" if entry["row"].get("bin_width") and not name.startswith("p_") else "/bin"
    return per if name.startswith(("rate_", "p_")) else f"counts{per}"
