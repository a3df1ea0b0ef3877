"""Advice is written in Python's terms, and turned into options for the command line."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

# Set for a command, so that its workers and its notebooks' kernels inherit it.
_SWITCH = "BLINKLIB_ADVICE"
_NUMBER = r"(-?[\d.]+(?:e[+-]?\d+)?)"
_OPTIONS = {
    rf"trace\.between\({_NUMBER}, None\)": r"--start \1",
    rf"trace\.between\(None, {_NUMBER}\)": r"--stop \1",
    rf"trace\.between\({_NUMBER}, {_NUMBER}\)": r"--start \1 --stop \2",
    # Without the "=", a negative start would be taken for another option.
    rf"trace\.without\((?=-){_NUMBER}, {_NUMBER}\)": r"--without=\1:\2",
    rf"trace\.without\({_NUMBER}, {_NUMBER}\)": r"--without \1:\2",
    r"trace\.rebin\((\d+)\)": r"--rebin \1",
    r"bl\.select_model\(trace\)": "--model auto",
    r'model="([^"]*[<>][^"]*)"': r'--model "\1"',
    r'\b(model|unit|initial)="([^"]+)"': r"--\1 \2",
    rf"\b(\w+)=\({_NUMBER}, {_NUMBER}\)": r"--prior \1=\2:\3",
    "one by one with bl.fit_many": "one by one, without --together",
}


def worded(text: str) -> str:
    """As it is in Python, and with options in place of calls under a command."""
    if os.environ.get(_SWITCH) == "options":
        for call, option in _OPTIONS.items():
            text = re.sub(call, option, text)
    return text


@contextmanager
def for_the_command_line() -> Iterator[None]:
    before, os.environ[_SWITCH] = os.environ.get(_SWITCH), "options"
    try:
        yield
    finally:
        if before is None:
            os.environ.pop(_SWITCH, None)
