"""What each result is made from: a file, one trace of a file, or a group of files."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...errors import InputError, shown, warn
from ...files import digest
from ..template import Template, packaged
from .headings import sets_option
from .options import Options
from .spool import Spooled

# The group that --together makes, where a manifest names no other.
TOGETHER = "together"


@dataclass(frozen=True)
class Part:
    """One trace of a file that has been split."""

    name: str
    spooled: Spooled
    warnings: list[str]  # about how it was read
    data: str  # the digest that the file had then


@dataclass(frozen=True)
class Job:
    """The work behind one row of the table."""

    files: tuple[Path, ...]  # as the user named them; none for a simulated trace
    options: Options
    labels: dict[str, str] = field(default_factory=dict)  # for the table
    notebook: Template | None = None  # the user's own
    group_name: str = TOGETHER
    part: Part | None = None
    fault: str = ""  # why its file could not be split
    home: Path = field(default_factory=Path.cwd)  # a worker may have another current folder

    @property
    def paths(self) -> list[Path]:
        return [self.home / file for file in self.files]

    @property
    def name(self) -> str:
        return str(self.files[0]) if self.files else "simulated"

    @property
    def trace(self) -> str:
        return self.part.name if self.part else ""

    @property
    def title(self) -> str:
        name = self.group if len(self.files) > 1 else Path(self.name).name
        return f"{name}, {self.trace}" if self.part else name

    @property
    def group(self) -> str:
        return self.group_name if self.options.together else ""

    def settings(self) -> dict[str, Any]:
        """All that decides the result, apart from the data, the library and the defaults."""
        own = {"notebook": fingerprint(self.notebook.text)} if self.notebook else {}
        return self.options.changed() | own

    def data(self) -> str:
        """The digest of what it reads."""
        if self.part:
            return self.part.data
        digests = [digest(path) for path in self.paths]
        return fingerprint(*digests) if len(digests) > 1 else "".join(digests)


def grouped(jobs: Sequence[Job]) -> list[Job]:
    """One job for each group, in the place of its first file."""
    uses = ((file, job.group or str(job.settings())) for job in jobs for file in job.files)
    for (file, _), n in Counter((file.resolve(), use) for file, use in uses).items():
        if n > 1:
            raise InputError(
                f"{file} is listed {n} times, with the same options or in one group, and would "
                "count twice. List it once."
            )
    groups: dict[str | int, list[Job]] = defaultdict(list)
    for place, job in enumerate(jobs):
        groups[job.group or place].append(job)
    return [_joined(members) for members in groups.values()]


def _joined(members: list[Job]) -> Job:
    first, *others = members
    if not others:
        return first
    ours = first.settings()
    for other in others:
        theirs = other.settings()
        if unlike := [name for name in ours | theirs if ours.get(name) != theirs.get(name)]:
            raise InputError(
                f"{first.name} and {other.name} are to share one fit, but differ in {unlike[0]}. "
                "Give them the same, or different names in the column --together."
            )
    labels = dict(first.labels)
    for name, cell in first.labels.items():
        if any(other.labels[name] != cell for other in others) and not sets_option(name):
            labels[name] = ""
            warn(
                f"{shown(name)} differs within the group {shown(first.group)}, so it is left empty."
            )
    return replace(first, files=tuple(job.files[0] for job in members), labels=labels)


def check_notebook(job: Job, reports: bool) -> None:
    """Refuse an option that the user's notebook would pass over, and warn of the reverse."""
    if not job.notebook:
        return
    title, parameters = job.notebook.name, job.notebook.parameters
    if not reports:
        raise InputError(f"--notebook {title} would not be run with --no-notebooks. Leave one out.")
    needed = [*job.options.changed(), *["trace_name"] * bool(job.options.split and not job.group)]
    if lacking := [name for name in needed if name not in parameters]:
        raise InputError(
            f"{title} has no parameter {shown(lacking[0])}, and would pass over that option. Make "
            "your edits in a new copy, from 'blinklib notebooks FOLDER'."
        )
    if edited := [
        f"{name} = {code}"
        for name, code in parameters.items()
        if name in vars(job.options) and name not in needed and code != packaged().parameters[name]
    ]:
        warn(
            f"The command's options replace the parameters of {title}, so these are not used: "
            f"{'; '.join(edited)}. Give them as options."
        )


def fingerprint(*parts: object) -> str:
    return hashlib.sha256(ascii(list(parts)).encode()).hexdigest()[:32]
