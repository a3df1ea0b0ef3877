"""The measured count traces that `select_model` is tried on, as each has to be read."""

import os
from pathlib import Path

import blinklib as bl

FOLDER = Path(os.environ.get("BLINKLIB_DATA", Path(__file__).parents[2] / "shared" / "data"))
READING = {
    "hbn/run0.csv": {"column": [1, 2]},
    "azurin/*.pt3": {"bin_width": "1 ms"},
    "actr-ncbd/10ms/*.txt": {"column": 2, "time_unit": "ms"},
    "particles/trace4.pt3": {"bin_width": "10 ms"},
    "particles/*.csv": {},
}
HARD = {
    "five_levels.txt": {},
    "isms_bleach_step.txt": {"column": "Dem-Dexc", "unit": "a.u.", "bin_width": 0.05},
    "filtered_patch_excerpt.csv": {"time_unit": "s", "unit": "pA"},
    "double_dot_software_clock.csv": {},
}


def traces():
    """By a short name. There are none if the folder is absent."""
    found = {}
    for pattern, options in READING.items():
        for file in sorted(FOLDER.glob(pattern)):
            name = file.stem.removeprefix("Point_A2_").partition("(")[0].removesuffix(" trace")
            found[f"{pattern.partition('/')[0]} {name}"] = bl.read(file, **options)
    return found


def harder():
    """Ten quantum dots, and excerpts on which a search is slow, or a check easily misled."""
    if not FOLDER.is_dir():
        return {}
    dots = bl.read_many(FOLDER / "camera" / "quantum_dots.xls", unit="a.u.")
    found = {f"dot {place}": dot for place, dot in enumerate(dots)}
    return found | {name: bl.read(FOLDER / "hard" / name, **own) for name, own in HARD.items()}
