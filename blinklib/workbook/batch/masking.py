"""Paths in which the folders that the user did not type are digests, since results get shared."""

import hashlib
import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

_MASK = re.compile(r"\?[0-9a-f]{12}")


def masked(path: str, typed: str) -> str:
    *folders, file = path.split("/")
    plain = {"", "..", *Path(typed).parts}
    return "/".join([*(each if each in plain else _mask(each) for each in folders), file])


def unmasker(out: Path) -> Callable[[str], str]:
    """It finds those folders again, as seen from ``out``. One that is gone stays a digest."""

    @cache
    def names_in(folder: str) -> dict[str, str]:
        with suppress(OSError):
            return {_mask(name): name for name in os.listdir(out.resolve() / folder)}
        return {}

    def unmasked(path: str) -> str:
        found: list[str] = []
        for part in path.split("/"):
            names = names_in("/".join([*found, ""])) if _MASK.fullmatch(part) else {}
            found.append(names.get(part, part))
        return "/".join(found)

    return unmasked


def _mask(name: str) -> str:
    if _MASK.fullmatch(name) or name.endswith(":"):  # the second is a drive
        return name
    return "?" + hashlib.sha256(os.fsencode(name)).hexdigest()[:12]
