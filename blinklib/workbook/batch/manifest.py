"""A table of files, with options and labels for each."""

import difflib
import os
import re
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from ...errors import InputError, shown
from ...inference.priors import parse_priors
from ...models import Continuous, SingleStep
from ...readers.listing import read_listing
from ...readers.numerals import EMPTY, is_number, value
from ...units import PER_SECOND
from .inputs import expand
from .options import Job, Options

_OPTIONS = [each.name for each in fields(Options)]
_TIMES = ("bin_width", "start", "stop")
_PARAMETERS = sorted({*Continuous().parameters, *SingleStep().parameters})
_RESULTS = re.compile(r"status|message|n_bins|warnings|check")
_SHORT = {"col": "column", "ch": "channel", "chan": "channel", "rebinning": "rebin"}
# Near an option's name, but words in their own right.
_WORDS = ("speed", "stage", "state", "step", "mode", "label", "volume", "period", "chain")


def read_manifest(path: Path, defaults: Options) -> list[Job]:
    """A job for each file. An empty cell leaves the option as the command line has it."""
    rows, jobs = read_listing(path), []
    try:
        options = {name: _option(name) for name in next(iter(rows.values())) if name != "file"}
        named = [option for option, _ in filter(None, options.values())]
        if twice := [option for option in named if named.count(option) > 1]:
            raise InputError(f"Two columns set {twice[0]}. Remove one.")
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    seen: dict[str, int] = {}
    for number, row in rows.items():
        try:
            changes = {
                option[0]: _parsed(*option, row[name], defaults)
                for name, option in options.items()
                if option and row[name].lower() not in EMPTY
            }
            own = replace(defaults, **changes)
            # The table has its own bin_width, which allows for rebinning.
            labels = {name: row[name] for name in options if options[name] != ("bin_width", "")}
            for file in expand(_located(row["file"], path.parent)):
                if (first := seen.setdefault(f"{file.resolve()}{own}", number)) != number:
                    raise InputError(
                        f"{file} is on line {first} too, with the same options, and would count "
                        "twice. Remove one."
                    )
                if file.resolve() != path.resolve():
                    jobs.append(Job(file, own, labels))
        except InputError as error:
            raise InputError(f"{path.name}, line {number}: {error}") from None
    return jobs


def _located(name: str, folder: Path) -> Path:
    """Beside the manifest, unless it is found only from the current folder."""
    given = Path(os.path.expanduser(name.replace("\\", "/")))
    return given if os.path.exists(given) and not os.path.exists(folder / given) else folder / given


def sets_option(heading: str) -> bool:
    with suppress(InputError):
        return _option(heading) is not None
    return False


def _option(heading: str) -> tuple[str, str] | None:
    """The option that a heading names, with the unit of its times. None for a label."""
    words = re.findall(r"[^\W_]+", heading.lower())
    name = "_".join(words)
    if name in _OPTIONS:
        return name, ""
    if words and words[-1] in PER_SECOND and (time := "_".join(words[:-1])) in _TIMES:
        return time, words[-1]
    if _RESULTS.fullmatch(name):
        raise InputError(
            f"The results have a column {shown(heading)} of their own. Rename this one."
        )
    if name in _WORDS:
        return None
    bare = "_".join(re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", heading.lower())))
    close = difflib.get_close_matches(bare, _OPTIONS + _PARAMETERS, n=1, cutoff=0.75)
    close += [each for each in _PARAMETERS + _OPTIONS if name.startswith(each + "_")]
    close += [_SHORT[word] for word in words[:1] if word in _SHORT]
    close += ["bin_width"] * bool(re.match(r"bin(s|ning|_?size|_?time|_?length)?(_|$)", name))
    close += re.findall(r"^(?:rate_\d\d|level_\d)(?=_|$)", name)
    if not close:
        return None
    meant = (
        f"Did you mean {close[0]}?"
        if close[0] in _OPTIONS
        else f"To give a known value or a range, write {close[0]}=VALUE in a column called prior."
    )
    raise InputError(
        f"The column {shown(heading)} is no option, but looks like one. {meant} If it is only a "
        f"label, call it {shown('my ' + heading + ' label')} or the like."
    )


def _parsed(option: str, unit: str, cell: str, defaults: Options) -> Any:
    if option == "prior":
        own = re.split(r"[\s;,]+(?=[^\W\d]\w*\s*=)", cell)
        given = parse_priors(own)
        return [*(each for each in defaults.prior if not parse_priors(each).keys() & given), *own]
    if option in _TIMES:
        cell = re.sub(r"^(\d+),(\d{1,2}|\d{4,})(?=\s*[^\W\d]|$)", r"\1.\2", cell)
        return cell + unit if is_number(cell) else cell
    if option == "column":
        numbers = re.fullmatch(r"\d+(\.0)?([\s,;+]+\d+)*", cell)
        return re.findall(r"(?<![.\d])\d+", cell) if numbers else re.split(r"\s*[+;]\s*", cell)
    if option == "channel":
        return [_whole(option, each) for each in re.split(r"[\s,;+]+", cell)]
    return _whole(option, cell) if option in ("rebin", "seed") else cell


def _whole(option: str, cell: str) -> int:
    if not (number := value(cell, ".")).is_integer():
        raise InputError(f"{option}={shown(cell)} will not do. Give a whole number.")
    return int(number)
