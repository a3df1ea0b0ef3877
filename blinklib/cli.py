"""The command line: arguments and exit codes."""

import argparse
import atexit
import gc
import io
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NoReturn

from .errors import InputError, NotebookError
from .parallel import thread_count
from .version import __version__
from .workbook.environment import OBJECTS_BETWEEN_COLLECTIONS

OK, SOME_FAILED, WRONG_CALL, INTERRUPTED = 0, 1, 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="blinklib", description="Switching rates of blinking emitters.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"blinklib {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    about = "say whether each measured trace blinks and how fast, and write its report"
    analyse = commands.add_parser(
        "analyse",
        help=about,
        description=about,
        allow_abbrev=False,
        argument_default=argparse.SUPPRESS,
    )
    analyse.set_defaults(run=_analyse)
    add = analyse.add_argument
    add(
        "files",
        nargs="*",
        type=Path,
        default=[],
        metavar="FILE",
        help="files, folders or patterns; with none, a simulated trace",
    )
    add("--out", type=Path, default=Path("results"), metavar="FOLDER", help="default: results")
    add(
        "--notebook",
        type=Path,
        metavar="FILE",
        help="run your own edited copy of the analysis notebook",
    )
    add = analyse.add_argument_group("reading").add_argument
    add("--column", action="append", help="a name, or a position from 0; repeat it to sum columns")
    add(
        "--bin-width",
        metavar="TIME",
        help="such as 10ms: to bin arrival times to, or of a row if the file does not say",
    )
    add(
        "--time-unit",
        metavar="UNIT",
        help="of the time column: s, ms, us, ns, ps, min, h, or a clock's tick such as 50ns",
    )
    add("--unit", help="of the values: counts, counts/s, kcounts/s, or a.u. for analog readings")
    add(
        "--channel",
        action="append",
        metavar="N",
        help="a detector of a time-tag file, or sync; may be repeated; default: all detectors",
    )
    add(
        "--exposure",
        metavar="TIME",
        help="for how long each bin collects light, if the file does not say; 0 for samples",
    )
    add("--absent", metavar="missing|dark", help="what a frame with no row means")
    add(
        "--split",
        metavar="columns|rows|LABEL",
        help="a result for each trace in a file: each column, each row, each name in the "
        "column headed LABEL, or with 'channel' each detector of a time-tag file",
    )
    add("--start", metavar="TIME", help="leave out what comes before this time")
    add("--stop", metavar="TIME", help="leave out what comes from this time on")
    add(
        "--without",
        action="append",
        metavar="START:STOP",
        help="treat this stretch as missing, such as 2:2.5; may be repeated",
    )
    add("--rebin", type=int, metavar="N", help="sum every N bins")
    add = analyse.add_argument_group("inference").add_argument
    add(
        "--model",
        help="auto (the default), to search for a model that fits; continuous, single-step, "
        "multi-step:16, states:3, states:0,0,1, power-law, or states and arrows of your own, such "
        'as "scheme:dark2<->dark1<->bright"; add +noise, +counter, +subtracted, +emccd, '
        "+spikes, +drift, +baseline, +spread or +bleaching, or +auto to search among those",
    )
    add(
        "--prior",
        action="append",
        metavar="NAME=VALUE|NAME=LOW:HIGH",
        help="a known value or a flat range; may be repeated",
    )
    add(
        "--default-priors",
        metavar="log|flat",
        help="of rates with no --prior: flat in the logarithm (the default), or the paper's flat",
    )
    add(
        "--on",
        metavar="LEVEL",
        help="the lowest level that counts as on, by its name or its number from 0; default: all "
        "but the states named dark or off, or else the split that explains most of the variance",
    )
    add(
        "--initial",
        metavar="fit|P,P",
        help="how each trace starts: a probability for each state, such as 1,0 for off, or 'fit' "
        "for prepared shots; default: as in the long run",
    )
    add("--together", action="store_true", help="one fit for all the traces given")
    add(
        "--same-model",
        action="store_true",
        help="one kinetics for a whole series, by the summed evidence; each trace has its own fit",
    )
    add("--seed", type=int, help="of the sampler; default: 0")
    add = analyse.add_argument_group("many files").add_argument
    add(
        "--manifest",
        type=Path,
        metavar="FILE.csv",
        help="a table with a column 'file', and columns of options or labels for each",
    )
    add("--jobs", type=int, metavar="N", help="fits at a time; default and at most: one per core")
    add("--no-notebooks", action="store_true", help="only the numbers: no reports or figures")
    add("--scheduler", metavar="ADDRESS", help="run on the workers of this dask scheduler")

    about = "run the paper's notebooks at the paper's sizes, and write its eleven figures"
    reproduce = commands.add_parser("reproduce", help=about, description=about, allow_abbrev=False)
    reproduce.set_defaults(run=_reproduce)
    reproduce.add_argument(
        "--out", type=Path, default=Path("figures"), metavar="FOLDER", help="default: figures"
    )

    about = "make a copy of the notebooks to edit"
    notebooks = commands.add_parser("notebooks", help=about, description=about)
    notebooks.set_defaults(run=_notebooks)
    notebooks.add_argument("folder", type=Path, metavar="FOLDER")

    about = "open the notebooks in JupyterLab; other options are passed on to it"
    lab = commands.add_parser("lab", help=about, description=about, allow_abbrev=False)
    lab.set_defaults(run=_lab)
    lab.add_argument(
        "folder", type=Path, nargs="?", metavar="FOLDER", help="default: the checkout's notebooks"
    )
    return parser


def _without_lab_options(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Our words, and JupyterLab's. The 8917 in ``lab --port 8917`` is no folder."""
    if list(arguments[:1]) != ["lab"]:
        return list(arguments), []
    ours: list[str] = []
    theirs: list[str] = []
    awaits_value = False
    for word in arguments:
        is_option = word.startswith("-") and word not in ("-h", "--help")
        (theirs if is_option or awaits_value else ours).append(word)
        awaits_value = is_option and _takes_a_value(word)
    return ours, theirs


def _takes_a_value(option: str) -> bool:
    from jupyter_server.serverapp import flags
    from jupyterlab.labapp import LabApp

    return "=" not in option and option.lstrip("-") not in {*LabApp.flags, *flags, "help-all"}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace", line_buffering=True)  # a pipe on Windows has no µ
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # spares the last searches
    try:
        ours, theirs = _without_lab_options(sys.argv[1:] if arguments is None else arguments)
        known, others = _parser().parse_known_args(ours)
        given = vars(known)
        if given["run"] is _lab:
            if others:
                raise InputError(f"{others[0]} is a second folder. Give only one.")
            given["options"] = theirs
        elif others:
            raise InputError(f"{' '.join(others)} is not understood. See blinklib COMMAND --help.")
        thread_count()
        return int(given.pop("run")(**given))
    except InputError as error:
        print(f"blinklib: {error}", file=sys.stderr)
        return WRONG_CALL
    except NotebookError as error:
        print(f"blinklib: {error}", file=sys.stderr)
        return SOME_FAILED
    except BrokenPipeError:
        print("blinklib: its output was closed. What was finished is kept.", file=sys.stderr)
        return SOME_FAILED
    except OSError as error:
        hint = ". Is the disk full, or the file open elsewhere?" if error.errno else ""
        print(f"blinklib: {error}{hint}", file=sys.stderr)
        return SOME_FAILED
    except KeyboardInterrupt:
        print("blinklib: interrupted. What was finished is kept.", file=sys.stderr)
        return INTERRUPTED


def _analyse(files: list[Path], **given: Any) -> int:
    from .workbook.kernel import started_kernel

    is_plain = given.keys().isdisjoint({"manifest", "no_notebooks", "notebook", "scheduler"})
    is_single = is_plain and not files[1:] and all(file.is_file() for file in files)
    # The kernel of a single report imports the library while this process does.
    with started_kernel(may_be_killed=True) if is_single else nullcontext() as kernel:
        from .workbook.batch.command import analyse

        return OK if analyse(files, kernel, **given) else SOME_FAILED


def _reproduce(out: Path) -> int:
    from .workbook.commands import FULL_SIZE, reproduce

    for place, name in enumerate(FULL_SIZE, 1):
        print(f"[{place}/{len(FULL_SIZE)}] {name}")
        for path in reproduce(name, out):
            print(f"      {path}")
    return OK


def _notebooks(folder: Path) -> int:
    from .workbook.commands import copy_notebooks

    copy_notebooks(folder)
    print(f"The notebooks are in {folder}. Open them with: blinklib lab {folder}")
    return OK


def _lab(folder: Path | None, options: list[str]) -> int:
    from .workbook.commands import open_lab

    return open_lab(folder, options)
