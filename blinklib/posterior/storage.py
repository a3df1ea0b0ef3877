"""A posterior as one ``.npz``: plain arrays and a JSON record. docs/files.md has the format."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..errors import InputError, shown
from ..files import PathLike, as_path, replacing
from ..findings import Finding, Remedy
from ..models import Model, as_model
from ..models.split import with_split
from ..models.summary import Summary
from ..sampling.transforms import Box
from ..trace import MISSING, Trace, as_list
from ..version import __version__
from .densities import Draws, Grid

FORMAT_VERSION = 3
# The fields of a posterior that its record holds as they are.
_PLAIN = ("seed", "method", "log_evidence", "limits")


class _UnknownModelError(Exception):
    """The file is whole, but names a model that is not registered."""


def write(path: PathLike, fields: Mapping[str, Any]) -> None:
    """Save the fields of a `Posterior`."""
    traces, density, initial = as_list(fields["trace"]), fields["_density"], fields["initial"]
    record = {
        "library_version": fields["_version"],
        "model": stored_name(fields["model"]),
        "lowest_on": fields["model"].kinetics.live.lowest_on,
        "findings": [asdict(each) for each in fields["_findings"]],
        "priors": {name: _stored_prior(prior) for name, prior in fields["priors"].items()},
        "default_priors": fields["_default_priors"],
        "initial": initial.tolist() if isinstance(initial, np.ndarray) else initial,
        "drift_block": fields["model"].wander and fields["model"].wander.block,
        "inferred": list(fields["_inferred"]),
        "refitted": fields["_refitted"],
        "verdict": fields["_verdict"],
        **{name: fields[name] for name in _PLAIN},
        "spike_bins": fields["_spikes"],
        "is_list": isinstance(fields["trace"], list),
        "traces": [
            {"name": t.name, "bin_width": t.bin_width, "clock": t._clock, "notes": t.notes}
            | {"exposed": t._exposed}
            | ({"unit": t._unit} if t.analog else {})
            for t in traces
        ],
    }
    arrays: dict[str, Any] = {
        f"{'values' if t.analog else 'counts'}_{i}": t._values.astype(
            float if t.analog else np.int32
        )
        for i, t in enumerate(traces)
    }
    if isinstance(density, Grid):
        arrays |= {
            "mass": density.mass,
            **{f"axis_{i}": axis for i, axis in enumerate(density.axes)},
        }
    else:
        arrays |= {"draws": density.x, "weights": density.weights, "mode": density.top}
        arrays["bounds"] = np.array([density.box.low, density.box.high])
    arrays |= {f"inferred_{name}": values for name, values in fields["_inferred"].items()}
    arrays |= {"format_version": FORMAT_VERSION, "record": json.dumps(record)}
    with replacing(path) as file, zipfile.ZipFile(file, "w", compresslevel=1) as archive:
        for name, values in arrays.items():
            # Random draws hardly shrink, and trying takes a tenth as long as a whole analysis.
            is_random = name in ("draws", "weights")
            archive.compression = zipfile.ZIP_STORED if is_random else zipfile.ZIP_DEFLATED
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, values, allow_pickle=False)


def stored_name(model: Model) -> str:
    """A file holds only the model's name, so that has to lead back to the very same model."""
    with suppress(InputError):
        if as_model(model.name).as_analog(model.detector.analog) == model.changed(
            fits_start=False, exposed=1.0
        ):
            return model.name
    raise InputError(
        f"A posterior of {model} cannot be saved: a file holds only the name {model.name!r}, which "
        "would not give this model back. Keep its summary() and sample(n) instead, or give the "
        "model a name of its own in blinklib.models."
    )


def read(path: PathLike) -> dict[str, Any]:
    """The fields that `write` saved."""
    path = as_path(path)
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}. Check the path.") from None
    try:
        with file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            if (version := int(arrays["format_version"])) <= FORMAT_VERSION:
                return _restored(arrays)
    except _UnknownModelError as error:
        raise InputError(
            f"{path} holds a fit of {error}, which this installation does not know. If the model "
            "is your own, enter it in blinklib.models first."
        ) from None
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        RuntimeError,
        LookupError,
        ValueError,
        TypeError,
        AttributeError,
    ) as error:
        cause = " ".join(str(error).split())[:100].strip("'.")
        raise InputError(
            f"{path} is damaged, or is no saved posterior ({cause}). Copy it again, or repeat the "
            "fit."
        ) from None
    raise InputError(
        f"{path} has format version {version}, which is newer than the {FORMAT_VERSION} that "
        f"blinklib {__version__} reads. Upgrade blinklib."
    )


def _restored(arrays: Mapping[str, Any]) -> dict[str, Any]:
    record = json.loads(str(arrays["record"]))
    traces = []
    for i, about in enumerate(record["traces"]):
        analog = "unit" in about
        values = (
            arrays[f"values_{i}"] if analog else np.ma.masked_equal(arrays[f"counts_{i}"], MISSING)
        )
        trace = Trace(values, about["bin_width"], name=about["name"], analog=analog)
        kept = {"_clock": tuple(about["clock"]), "notes": tuple(about["notes"])}
        kept["_exposed"] = about.get("exposed", 1.0)
        traces.append(trace._with(_unit=about.get("unit", trace._unit), **kept))
    try:
        model = as_model(record["model"])
    except InputError:
        raise _UnknownModelError(shown(record["model"])) from None
    model = model.given(Summary(traces))
    wander = model.wander and replace(model.wander, block=int(record["drift_block"]))
    model = model.changed(wander=wander, fits_start=(initial := record["initial"]) == "fit")
    # Up to format 2, on meant above the lowest level. Only a fitted start still depends on that.
    model = with_split(model, record.get("lowest_on", 1 if model.fits_start else None))
    priors = {name: _restored_prior(record["priors"][name]) for name in model.parameters}
    n_free = sum(not isinstance(prior, float) for prior in priors.values())
    density: Draws | Grid
    if "mass" in arrays:
        density = Grid(tuple(arrays[f"axis_{i}"] for i in range(n_free)), arrays["mass"])
        weights, fits = density.mass, density.mass.shape == tuple(map(len, density.axes))
    else:
        density = Draws(arrays["draws"], arrays["weights"], arrays["mode"], Box(*arrays["bounds"]))
        weights, fits = density.weights, density.x.shape == (len(density.weights), n_free)
    if not (fits and abs(weights.sum() - 1) < 1e-6):
        raise ValueError("its arrays do not fit together")
    return {
        "trace": traces if record["is_list"] else traces[0],
        "model": model,
        "priors": priors,
        "initial": np.array(initial) if isinstance(initial, list) else initial,
        "_inferred": {name: arrays[f"inferred_{name}"] for name in record.get("inferred", [])},
        "_refitted": record.get("refitted", {}),
        "_verdict": record.get("verdict", ""),
        "_version": record["library_version"],
        "_density": density,
        "_findings": _restored_findings(record),
        "_spikes": record.get("spike_bins", []),
        "_default_priors": record.get("default_priors", "flat"),
        **{name: record[name] for name in _PLAIN},
    }


def _restored_findings(record: Mapping[str, Any]) -> tuple[Finding, ...]:
    if "warnings" in record:  # up to format 2
        return tuple(Finding(code, text) for code, text in record["warnings"].items())
    return tuple(
        Finding(each["code"], each["text"], Remedy(remedy["words"], **remedy["options"]))
        for each in record["findings"]
        for remedy in [each["remedy"]]
    )


def _stored_prior(prior: Any) -> Any:
    if not hasattr(prior, "dist"):
        return prior
    keywords = {name: float(value) for name, value in prior.kwds.items()}
    return {
        "distribution": prior.dist.name,
        "args": list(map(float, prior.args)),
        "keywords": keywords,
    }


def _restored_prior(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return tuple(stored) if isinstance(stored, list) else float(stored)
    from scipy import stats

    family = getattr(stats, stored["distribution"])
    if not isinstance(family, stats.rv_continuous):
        raise ValueError(f"{stored['distribution']} is no distribution")
    return family(*stored["args"], **stored["keywords"])
