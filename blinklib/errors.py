"""What the library raises and warns with, and the checks that many arguments share."""

import difflib
import inspect
import numbers
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import Floats

_PACKAGE = str(Path(__file__).parent)
_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class InputError(ValueError):
    """Bad input. The message gives the value, the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     bl.Trace([3, -14])
    ... except bl.InputError as error:
    ...     print(str(error)[:33])
    Bin 1: -14 is not a photon count.
    """


class NotebookError(RuntimeError):
    """A notebook failed for a reason other than its input."""


class BlinkWarning(UserWarning):
    """A reason not to take a result at face value. Results keep theirs in ``.warnings``.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", bl.BlinkWarning)
    ...     list(bl.fit([5] * 100).warnings)
    ['no_blinking']
    """


def warn(message: str) -> None:
    """Issue a warning from the caller's line, however deep in the library it arose."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    frame, depth = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, BlinkWarning, stacklevel=depth)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Keep this thread's warnings in a list. `warnings.catch_warnings` is not safe in threads."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def suggest(word: object, choices: Iterable[str]) -> str:
    """The remedy for a name that is not among the choices."""
    options = list(choices)
    close = difflib.get_close_matches(str(word), options, n=1)
    guess = f"Did you mean {close[0]}? " if close else ""
    return f"{guess}Choose from: {', '.join(options)}."


def whole_number(name: str, value: object, low: int, high: float = np.inf) -> int:
    """``value`` as an int. Floats such as 1e6 are welcome."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and low <= float(value) <= high and float(value).is_integer():  # type: ignore[arg-type]
        return int(value)  # type: ignore[call-overload,no-any-return]
    span = f"of at least {low}" if high == np.inf else f"from {low} to {high:,.0f}"
    raise InputError(f"{name}={shown(value)} will not do. Give a whole number {span}.")


def real_numbers(name: str, value: Any) -> Floats:
    """An array of floats, or a refusal."""
    try:
        values = np.asarray(value)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "iuf":
        raise InputError(
            f"{name}={shown(value)} is not a number. Give a number, or an array of them."
        )
    return values.astype(float, copy=False)


def credibility(level: object) -> float:
    """The mass of an interval or a region."""
    if isinstance(level, numbers.Real) and 0 < float(level) < 1:
        return float(level)
    raise InputError(f"level={shown(level)} is not between 0 and 1. For 95%, give level=0.95.")


def random_generator(seed: object) -> np.random.Generator:
    """A generator from a whole number, from None (a fresh one) or from another generator."""
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return np.random.default_rng(seed)
    return np.random.default_rng(whole_number("seed", seed, 0))


def shown(value: object) -> str:
    """A value as a message quotes it: as the user typed it, and short."""
    text = " ".join(repr(value.item() if isinstance(value, np.generic) else value).split())
    return text if len(text) <= 60 else text[:57] + "..."
