"""The arrays of an HDF5 file. MATLAB's version 7.3 is one, with conventions of its own."""

import importlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from ..arrays import Bools
from .containers import Stored, joined
from .settings import is_setting

HDF5_REMEDY = (
    "Copy or export it again. If it is compressed with a filter such as Blosc, add that with: "
    "python -m pip install hdf5plugin"
)
_MATLAB_NUMBERS = ("double", "single", "int", "uint", "logical")
_CODING = ("_FillValue", "missing_value", "scale_factor", "add_offset")


def hdf5_root(file: BinaryIO) -> Any:
    import h5py

    with suppress(ImportError):
        importlib.import_module("hdf5plugin")  # which adds compression filters
    return h5py.File(file, "r")


def hdf5_arrays(item: Any, name: str = "", above: tuple[Any, ...] = ()) -> Iterator[Stored]:
    """Soft links are followed. Other files are never opened, but what they hold is listed."""
    import h5py

    if item in above:  # a link that leads in a circle
        return
    matlab, above = _attribute(item, "MATLAB_class"), (*above, item)
    settings = {key: _attribute(item, key) for key in filter(is_setting, item.attrs)}
    if "MATLAB_sparse" in item.attrs or "MATLAB_object_decode" in item.attrs:
        yield Stored.unread(name, "a MATLAB object or sparse matrix")
    elif isinstance(item, h5py.Group):
        yield from (Stored.of(joined(name, key), text) for key, text in settings.items())
        for key in sorted(set(item) - {"#refs#", "#subsystem#"}):
            if isinstance(item.get(key, getlink=True), h5py.ExternalLink) or not item.get(key):
                yield Stored.unread(joined(name, key), "a link to another file, or to nothing")
            else:
                yield from hdf5_arrays(item[key], joined(name, key), above)
    elif not isinstance(item, h5py.Dataset) or not item.size or "MATLAB_empty" in item.attrs:
        return
    elif item.is_virtual or item.external:
        yield Stored.unread(name, "kept in another file")
    elif h5py.check_ref_dtype(item.dtype):
        # A cell array; or, with no class, one field of each struct in an array of them.
        folder, _, field = name.rpartition("/")
        for place, reference in enumerate(filter(None, np.ravel(item[()]))):
            inner = joined(name, place) if matlab else joined(joined(folder, place), field)
            yield from hdf5_arrays(item.file[reference], inner, above)
    elif matlab == "char":
        yield Stored.of(name, "".join(map(chr, np.ravel(item[()])[:200])))
    elif matlab.startswith(_MATLAB_NUMBERS):
        # MATLAB stores columns first, so HDF5 shows its arrays transposed.
        yield Stored(name, item.shape[::-1], item.dtype, lambda: item[()].T)
    else:
        units = (text for key, text in settings.items() if key.lower() in ("unit", "units"))
        unit = next(filter(None, units), "").partition(" since ")[0]
        lines = [f"{key} = {text}" for key, text in settings.items()]
        yield Stored(name, item.shape, item.dtype, partial(_decoded, item), unit, lines, item.id)


def _decoded(dataset: Any) -> Any:
    """The values as netCDF and xarray mean them: NaN for a fill value, and masked if unwritten."""
    values = dataset[()]
    if not dataset.shape or not (dataset.dtype.kind in "iuf" or dataset.dtype.names):
        return values
    unwritten = _unwritten(dataset, values) if has_unwritten(dataset) else np.ma.nomask
    if dataset.dtype.names:
        return np.ma.masked_array(values, unwritten)
    coding = {key: np.ravel(dataset.attrs[key]) for key in _CODING if key in dataset.attrs}
    coding = {key: own for key, own in coding.items() if own.size and own.dtype.kind in "iuf"}
    fills = [dataset.fillvalue, *coding.get("_FillValue", ()), *coding.get("missing_value", ())]
    # Zero is a count, and only ever the value with which the dataset was created.
    if (fills := [fill for fill in fills if fill != 0]) or coding:
        # Through text, so that a 32-bit 0.01 stays a hundredth.
        scale = float(str(coding.get("scale_factor", [1])[0]))
        offset = float(str(coding.get("add_offset", [0])[0]))
        values = np.where(np.isin(values, fills), np.nan, values.astype(float) * scale + offset)
    return np.ma.masked_array(values, unwritten)


def has_unwritten(dataset: Any) -> bool:
    """Whether parts of a dataset were reserved and never written. They read as its fill value."""
    if not dataset.chunks:
        return not dataset.id.get_storage_size()
    n_chunks = np.prod(np.ceil(np.divide(dataset.shape, dataset.chunks)))
    return bool(dataset.id.get_num_chunks() < n_chunks)


def _unwritten(dataset: Any, values: Any) -> Bools:
    """The chunks that were never written, and the fill values that run into them."""
    from scipy.ndimage import binary_dilation

    mask = np.ones(values.shape, bool)
    if not (sides := dataset.chunks):
        return mask

    def unmask(chunk: Any) -> None:
        mask[tuple(map(slice, chunk.chunk_offset, np.add(chunk.chunk_offset, sides)))] = False

    dataset.id.chunk_iter(unmask)
    # Writing seldom stops at the edge of a chunk, and the rest of that chunk is no data either.
    axis = int(np.argmax(values.shape))
    along = np.ones([3 if each == axis else 1 for each in range(values.ndim)])
    return np.asarray(binary_dilation(mask, along, sides[axis], values == dataset.fillvalue))


def _attribute(item: Any, key: str) -> str:
    """As text, which is empty if the attribute is missing or holds nothing."""
    import h5py

    value = item.attrs.get(key, "")
    if isinstance(value, h5py.Empty) or not np.size(value):
        return ""
    first = np.ravel(value)[0]
    return first.decode(errors="replace") if isinstance(first, bytes) else str(first)
