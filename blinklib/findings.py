"""Reasons not to take a result at face value, with remedies in the terms that the user types."""

import os
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

# It is "flags" under the command and "parameters" in the analysis notebook. As a variable of the
# environment, it reaches the command's workers and kernels.
_STYLE = "BLINKLIB_ADVICE"


@dataclass(frozen=True, init=False)
class Remedy:
    """What to do. Each ``{name}`` in its words stands for the option of that name."""

    words: str
    options: dict[str, Any]

    def __init__(self, words: str = "", **options: Any) -> None:
        vars(self).update(words=words, options=options)

    def __add__(self, other: "Remedy") -> "Remedy":
        return Remedy(f"{self.words} {other.words}".strip(), **self.options | other.options)

    def __str__(self) -> str:
        styles = {"flags": _as_flags, "parameters": _as_parameters}
        spell, words = styles.get(os.environ.get(_STYLE, ""), _as_python), self.words
        for placeholder, value in self.options.items():
            words = words.replace(f"{{{placeholder}}}", spell(placeholder, value))
        return words


@dataclass(frozen=True)
class Finding:
    """Something that a user should know of a result. Print it for the text and the remedy.

    Attributes
    ----------
    code : str
        Such as ``"few_switches"``, or the row of the check that failed.
    text : str
        What was seen.
    remedy : Remedy
        What to do, if a test points to anything. Its ``options`` are a dict.
    """

    code: str
    text: str
    remedy: Remedy = Remedy()

    def __str__(self) -> str:
        return f"{self.text} {self.remedy}".strip()


@contextmanager
def for_the_command_line() -> Iterator[None]:
    """Meanwhile, remedies name flags."""
    before, os.environ[_STYLE] = os.environ.get(_STYLE), "flags"
    try:
        yield
    finally:
        if before is None:
            del os.environ[_STYLE]
        else:
            os.environ[_STYLE] = before


# The options that are no plain keywords: `between` and `without` hold two times as text, `together`
# is False, and a pair under any other name is the range of a prior.
def _as_python(name: str, value: Any) -> str:
    match name, value:
        case (("between" | "without"), (start, stop)):
            return f"trace.{name}({start}, {stop})"
        case "rebin", factor:
            return f"trace.rebin({factor})"
        case "model", "auto":
            return "bl.analyse(trace)"
        case "together", _:
            return "bl.fit_many"
        case _, (low, high):
            return f"{name}=({low:g}, {high:g})"
    return f"{name}={_literal(value)}"


def _as_flags(name: str, value: Any) -> str:
    match name, value:
        case "between", ends:
            return " ".join(f"--{end}={time}" for end, time in _given(ends))
        case "without", (start, stop):
            return f"--without={start}:{stop}"
        case "together", _:
            return "a run without --together"
        case _, (low, high):
            return f"--prior {name}={low:g}:{high:g}"
    return f"--{name} {shlex.quote(str(value))}"


def _as_parameters(name: str, value: Any) -> str:
    match name, value:
        case "between", ends:
            return " and ".join(f"{end} = {time}" for end, time in _given(ends))
        case "without", (start, stop):
            return f'without = ["{start}:{stop}"]'
        case _, (low, high):
            return f'prior = {{"{name}": ({low:g}, {high:g})}}'
    return f"{name} = {_literal(value)}"


def _given(ends: tuple[str | None, str | None]) -> list[tuple[str, str]]:
    return [(end, time) for end, time in zip(("start", "stop"), ends, strict=True) if time]


def _literal(value: Any) -> str:
    return f'"{value}"' if isinstance(value, str) else str(value)
