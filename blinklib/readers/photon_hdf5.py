"""Photon-HDF5, the open format for time tags."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError, shown
from .hdf5 import dataset_values, has_unwritten
from .options import as_keys
from .photons import MARKER, Photons, clock_start

_CHUNK = 2**20
_IDS = 2**16  # detectors are numbered below this


def spots(root: Any) -> list[str]:
    """The groups that hold photons: one, or one for each spot of a multi-spot set-up."""
    names = [n for n in root if n.startswith("photon_data") and f"{n}/timestamps" in root]
    return sorted(names, key=lambda name: (len(name), name))


def read_spots(root: Any, column: Any, split: str | None) -> list[tuple[str, Photons]]:
    """The spots that ``column`` allows, under their names if the file has several."""
    names = spots(root)
    asked = names if column is None else as_keys(column)
    if not asked or any(name not in names for name in asked):
        problem = f"column={shown(column)} is no spot of it."
    elif len(asked) > 1 and split is None:
        problem = 'It holds several spots, which read_many reads with split="columns".'
    else:
        return [(name * (len(names) > 1), _photons(root, name)) for name in asked]
    raise InputError(
        f"{problem} Choose with column from: {', '.join(names)}; channel picks detectors."
    )


def _photons(root: Any, spot: str) -> Photons:
    group = root[spot]
    stamps, tick = group["timestamps"], _number(group, "timestamps_specs/timestamps_unit")
    if not (0 < tick < 1 and stamps.size):
        raise InputError(
            f"{spot} has no timestamps, or no timestamps_unit for them. Convert the file again."
        )
    if has_unwritten(stamps):
        raise InputError(
            f"Parts of {stamps.name} were never written, so photons are lost. Convert the file "
            "again, or save the timestamps that were written."
        )
    parts = [slice(start, start + _CHUNK) for start in range(0, stamps.size, _CHUNK)]

    def rows(name: str, part: slice) -> Ints:
        """A row for each event, though MATLAB writes a column for each."""
        if name not in group:
            return np.zeros((len(range(stamps.size)[part]), 1), np.int64)
        if len(group[name]) == stamps.size:
            return np.column_stack([dataset_values(group[name], part)]).astype(np.int64, copy=False)
        return np.asarray(dataset_values(group[name], (..., part)).T, np.int64)

    # A detector of an array may be named by several numbers, such as its row and its column.
    shape = (_IDS,) * rows("detectors", slice(1)).shape[1]

    def keys(ids: Any) -> Ints:
        return np.asarray(np.ravel_multi_index(np.reshape(ids, (-1, len(shape))).T, shape))

    known, notes = np.arange(_IDS), []
    if len(shape) > 1:
        known = np.unique(np.concatenate([np.unique(keys(rows("detectors", p))) for p in parts]))
        names = ", ".join(str(tuple(map(int, np.unravel_index(key, shape)))) for key in known[:64])
        notes.append(f"The channels, from 0, are the detectors {names}.")

    def declared(*kinds: str) -> list[int]:
        specs = group.get("measurement_specs/detectors_specs", {})
        ids = [key for name in specs if name.startswith(kinds) for key in keys(specs[name][()])]
        return [int(each) for each in np.flatnonzero(np.isin(known, ids))]

    markers = declared("non_photon_id")
    detectors = declared("spectral_ch", "polarization_ch", "split_ch")
    if not detectors and len(shape) == 1 and "setup/detectors/id" in root:
        detectors = np.ravel(root["setup/detectors/id"][()]).tolist()
    duration = _number(root, "acquisition_duration") or None
    early, last = np.sort(rows("timestamps", parts[0])[:, 0]), rows("timestamps", parts[-1]).max()
    origin = early[0] if clock_start(early * tick, last * tick, duration) else 0

    def chunks() -> Iterator[tuple[Floats, Ints]]:
        for part in parts:
            times, channels = (
                (rows("timestamps", part)[:, 0] - origin) * tick,
                keys(rows("detectors", part)),
            )
            if times.min() < 0:
                raise ValueError("a timestamp lies before the start")
            channels = np.searchsorted(known, channels) if len(shape) > 1 else channels
            yield times, np.where(np.isin(channels, markers), MARKER, channels)

    return Photons(
        "Photon-HDF5" + ", binned from the first" * bool(origin),
        chunks,
        duration,
        float(origin * tick),
        notes=notes,
        detectors=detectors if "detectors" in group else (),
        alternation=_number(group, "measurement_specs/alex_period") * tick,
    )


def _number(group: Any, name: str) -> float:
    return float(np.ravel(group[name][()])[0]) if name in group else 0.0
