"""A table of files, with options and labels for each."""

import os
import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from ...errors import InputError, shown, suggest, warn
from ...inference.priors import parse_priors
from ...readers.listing import read_listing
from ...readers.numerals import EMPTY, is_number, value
from ..template import Template, read_template
from .headings import OPTIONS, TIMES, flag, option_named
from .inputs import expand
from .jobs import TOGETHER, Job
from .options import Options, channel_named

_NO, _YES = ("no", "n", "false", "0"), ("yes", "y", "true")


def read_manifest(path: Path, defaults: Options, notebook: Template | None = None) -> list[Job]:
    """A job for each file. An empty cell leaves the option as the command line has it."""
    rows, jobs = read_listing(path), []
    try:
        options = {name: option_named(name) for name in next(iter(rows.values())) if name != "file"}
        named = [option for option, _ in filter(None, options.values())]
        if twice := [option for option in named if named.count(option) > 1]:
            raise InputError(f"Two columns set {twice[0]}. Remove one.")
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    for name in options:
        if name.startswith("--") and not options[name]:
            flags = [flag(option) for option in OPTIONS]
            warn(f"The column {shown(name)} is no option, so it is a label. {suggest(name, flags)}")
    # The table has a column of its own for the bin width, which is that after rebinning.
    carried = [name for name, option in options.items() if option != ("bin_width", "")]
    template_in = cache(read_template)
    for number, row in rows.items():
        try:
            changes = {
                option[0]: _parsed(*option, row[name], defaults)
                for name, option in options.items()
                if option and row[name].lower() not in EMPTY
            }
            its_notebook, group = notebook, changes.get("together", TOGETHER)
            if "notebook" in changes:
                its_notebook = template_in(_located(changes.pop("notebook"), path.parent))
            if "together" in changes:
                changes["together"] = bool(group)
            own, labels = replace(defaults, **changes), {name: row[name] for name in carried}
            for file in expand(_located(row["file"], path.parent)):
                if file.resolve() != path.resolve():
                    jobs.append(Job((file,), own, labels, its_notebook, group))
        except InputError as error:
            raise InputError(f"{path.name}, line {number}: {error}") from None
    return jobs


def _located(name: str, folder: Path) -> Path:
    """Beside the manifest, unless it is found only from the current folder."""
    given = Path(os.path.expanduser(name.replace("\\", "/")))
    return given if os.path.exists(given) and not os.path.exists(folder / given) else folder / given


def _parsed(option: str, unit: str, cell: str, defaults: Options) -> Any:
    if option == "prior":
        own = re.split(r"[\s;,]+(?=[^\W\d]\w*\s*=)", cell)
        given = parse_priors(own)
        return [*(each for each in defaults.prior if not parse_priors(each).keys() & given), *own]
    if option in TIMES:
        cell = _with_decimal_point(cell)
        return cell + unit if is_number(cell) else cell
    if option == "without":
        stretches = (each.split(":") for each in re.split(r";|,\s", cell) if each.strip())
        own = [":".join(_with_decimal_point(end.strip()) for end in ends) for ends in stretches]
        return [*defaults.without, *own]
    if option == "together":  # the name of the row's group, or none
        return "" if cell.lower() in _NO else TOGETHER if cell.lower() in _YES else cell
    if option == "initial":  # beside semicolons, a comma is a decimal one
        return cell.replace(",", ".").replace(";", ",") if ";" in cell else cell
    if option == "column":
        numbers = re.fullmatch(r"\d+(\.0)?([\s,;+]+\d+)*", cell)
        return re.findall(r"(?<![.\d])\d+", cell) if numbers else re.split(r"\s*[+;]\s*", cell)
    if option == "channel":
        return [channel_named(each) for each in re.split(r"[\s,;+]+", cell)]
    return _whole(option, cell) if option in ("rebin", "seed") else cell


def _with_decimal_point(time: str) -> str:
    """Before three digits, a comma may separate thousands, and so stays to be refused."""
    return re.sub(r"^(\d+),(\d{1,2}|\d{4,})(?=\s*[^\W\d]|$)", r"\1.\2", time)


def _whole(option: str, cell: str) -> int:
    if not (number := value(cell, ".")).is_integer():
        raise InputError(f"{option}={shown(cell)} will not do. Give a whole number.")
    return int(number)
