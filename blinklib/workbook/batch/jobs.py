"""What each result is made from: a file, one trace of a file, or a group of files."""

import hashlib
import os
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
    rerun_files: tuple[str, ...] = ()  # as its report names them, for a run in the result's folder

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
        digests = [digest(file) for file in self.files]
        return fingerprint(*digests) if len(digests) > 1 else "".join(digests)

    def for_worker(self, out: Path) -> "Job":
        """A worker may have another current folder. A report names no folder that was not typed."""
        here, out = Path.cwd().resolve(), out.resolve()
        back = Path(os.path.relpath(here, out / "result") if out.is_relative_to(here) else "")
        named = tuple((back / file).as_posix() for file in self.files)
        return replace(self, files=tuple(file.absolute() for file in self.files), rerun_files=named)


def grouped(jobs: Sequence[Job]) -> list[Job]:
    """One job for each group, in the place of its first file."""
    groups: dict[str | int, list[Job]] = defaultdict(list)
    for place, job in enumerate(jobs):
        groups[job.group or place].append(job)
    return [_joined(members) for members in groups.values()]


def _joined(members: list[Job]) -> Job:
    first, *others = members
    if not others:
        return first
    for file, n in Counter(job.files[0].resolve() for job in members).items():
        if n > 1:
            raise InputError(
                f"{file} is in one group {n} times, and would count twice. Give it once."
            )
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


def check_notebooks(jobs: Sequence[Job], reports: bool) -> None:
    """Refuse an option that the user's notebook would pass over, and warn of the reverse."""
    users: dict[Template, list[Job]] = defaultdict(list)
    for job in jobs:
        if job.notebook:
            users[job.notebook].append(job)
    for notebook, its_jobs in users.items():
        if not reports:
            raise InputError(
                f"--notebook {notebook.name} would not be run with --no-notebooks. Leave one out."
            )
        parameters = notebook.parameters
        needed = {name for job in its_jobs for name in job.options.changed()}
        if any(job.options.split and not job.group for job in its_jobs):
            needed.add("trace_name")
        if lacking := sorted(needed - parameters.keys()):
            raise InputError(
                f"{notebook.name} has no parameter {shown(lacking[0])}, and would pass over that "
                "option. Make your edits in a new copy, from 'blinklib notebooks FOLDER'."
            )
        usual = packaged().parameters
        edited = [
            f"{name} = {code}"
            for name, code in parameters.items()
            if name in vars(its_jobs[0].options) and name not in needed and code != usual.get(name)
        ]
        if edited:
            warn(
                f"The command's options replace the parameters of {notebook.name}, so these are "
                f"not used: {'; '.join(edited)}. Give them as options."
            )


def fingerprint(*parts: object) -> str:
    return hashlib.sha256(ascii(list(parts)).encode()).hexdigest()[:32]
