"""How kernels are compiled, and cached on disk."""

import gc
import hashlib
import pickle
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels are never passed as C callbacks, and each wrapper takes time to compile.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk where that is possible."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    compiled.compile = _interrupts_deferred()(_collector_paused()(compiled.compile))
    with suppress(RuntimeError, OSError):  # no writable cache folder, or no source file
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A part of a kernel. Python cannot call it, and it can use only arrays that it is given."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """LLVM calls back into Python, and a KeyboardInterrupt that is raised there is lost."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    received = []
    signal.signal(signal.SIGINT, lambda *arguments: received.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if received:
            handler(*received[0])


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Otherwise the garbage collector takes a tenth of the compiler's time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """One file for each signature, which is used only if its checksum is right.

    numba's own cache numbers its files in an index, so two processes that write at once can
    leave one signature with the code of another. It also overlooks changes to `lanes`.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        here = Path(__file__)
        sources = (Path(function.__code__.co_filename), here, here.with_name("lanes.py"))
        self._sources = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(OSError):
            content = self._file(signature, context.codegen()).read_bytes()
            code = content[: -len(self._sources)]
            if content == self._with_checksum(code):
                return self._impl.rebuild(context, pickle.loads(code))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if self._impl.check_cachable(result):
            content = self._with_checksum(serialize.dumps(self._impl.reduce(result)))
            with suppress(OSError):
                self._impl.locator.ensure_cache_path()
                self._file(signature, result.codegen).write_bytes(content)

    def _file(self, signature: Any, codegen: Any) -> Path:
        key = repr((signature, codegen.magic_tuple(), numba.__version__))
        digest = hashlib.sha256(key.encode()).hexdigest()[:16]
        return Path(self.cache_path, f"{self._impl.filename_base}.{digest}.nbc")

    def _with_checksum(self, code: bytes) -> bytes:
        """The checksum covers the sources too, so stale code counts as damaged."""
        return code + hashlib.sha256(self._sources + code).digest()
