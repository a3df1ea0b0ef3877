"""Photon-HDF5, the open format for time tags."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError, shown
from .hdf5 import has_unwritten
from .options import as_keys
from .photons import MARKER, Photons, clock_start

_CHUNK = 2**20
_IDS = 2**16  # detectors are numbered below this


def read_spots(root: Any, column: Any, split: str | None) -> list[tuple[str, Photons, None]]:
    """The spots that ``column`` allows, named if there are several. Other HDF5 files have none."""
    names = [n for n in root if n.startswith("photon_data") and f"{n}/timestamps" in root]
    if not (names := sorted(names, key=lambda name: (len(name), name))):
        return []
    asked = names if column is None else as_keys(column)
    if not asked or any(name not in names for name in asked):
        problem = f"column={shown(column)} is no spot of it."
    elif len(asked) > 1 and split is None:
        problem = 'It holds several spots, which read_many reads with split="columns".'
    else:
        return [(name * (len(names) > 1), _photons(root, name), None) for name in asked]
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
    ids = group.get("detectors")
    if ids and ids.size != stamps.size:
        raise InputError(
            f"{ids.name} has the shape {ids.shape}, and not one number for each photon. Number "
            "the detectors 0, 1, 2 and so on, and convert the file again."
        )
    parts = [slice(start, start + _CHUNK) for start in range(0, stamps.size, _CHUNK)]

    def events(dataset: Any, part: slice) -> Ints:
        """MATLAB writes a row or a column, where others write a plain array."""
        index = part if len(dataset) == dataset.size else (..., part)
        return np.ravel(dataset[index]).astype(np.int64, copy=False)

    def declared(*kinds: str) -> list[int]:
        specs = group.get("measurement_specs/detectors_specs", {})
        return [int(n) for name in specs if name.startswith(kinds) for n in np.ravel(specs[name])]

    markers = declared("non_photon_id")
    detectors = declared("spectral_ch", "polarization_ch", "split_ch")
    detectors = detectors or np.ravel(root.get("setup/detectors/id", [])).tolist()
    duration = _number(root, "acquisition_duration") or None
    early, last = np.sort(events(stamps, parts[0])), events(stamps, parts[-1]).max()
    origin = early[0] if clock_start(early * tick, last * tick, duration) else 0

    def chunks() -> Iterator[tuple[Floats, Ints]]:
        for part in parts:
            times = (events(stamps, part) - origin) * tick
            channels = events(ids, part) if ids else np.zeros(len(times), np.int64)
            if times.min() < 0 or not 0 <= channels.min() <= channels.max() < _IDS:
                raise ValueError("a timestamp or a detector's number is impossible")
            yield times, np.where(np.isin(channels, markers), MARKER, channels)

    return Photons(
        "Photon-HDF5" + ", binned from the first" * bool(origin),
        chunks,
        duration,
        float(origin * tick),
        detectors=detectors if ids else (),
        alternation=_number(group, "measurement_specs/alex_period") * tick,
    )


def _number(group: Any, name: str) -> float:
    return float(np.ravel(group[name][()])[0]) if name in group else 0.0
