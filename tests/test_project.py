"""Files that have to stay in step with one another."""

import tomllib
from pathlib import Path

import jupytext
import pytest
import yaml
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(
    {path.stem for kind in ("py", "ipynb") for path in (ROOT / "notebooks").glob(f"*.{kind}")}
)


def test_conda_environment_matches_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    environment = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))
    assert environment["channels"] == ["conda-forge", "nodefaults"]
    pinned = dict(
        entry.partition("=")[::2] for entry in environment["dependencies"] if isinstance(entry, str)
    )
    from_pip = environment["dependencies"][-1]["pip"]
    pinned |= dict(entry.split("==") for entry in from_pip if "==" in entry)
    # conda-forge's matplotlib would bring Qt along.
    pinned["matplotlib"] = pinned.pop("matplotlib-base")
    listed = [
        "python" + project["project"]["requires-python"],
        *project["project"]["dependencies"],
        *project["dependency-groups"]["test"],
    ]
    linux = {"sys_platform": "linux"}
    wanted = [r for r in map(Requirement, listed) if not r.marker or r.marker.evaluate(linux)]
    assert {r.name for r in wanted} == set(pinned) - {"pip"}
    for requirement in wanted:
        assert pinned[requirement.name] in requirement.specifier, requirement


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_notebook_pairs_are_in_step(name):
    script, notebook = (
        [
            (cell.cell_type, cell.source, cell.metadata.get("tags"))
            for cell in jupytext.read(ROOT / "notebooks" / f"{name}.{kind}").cells
        ]
        for kind in ("py", "ipynb")
    )
    assert script == notebook
    assert sum(tags == ["parameters"] for _, _, tags in script) == 1
