"""`help()` is enough for every public name, and its examples run."""

import doctest
import inspect
import re
from functools import cached_property

import matplotlib.pyplot as plt
import numpy as np
import pytest

import blinklib as bl
from blinklib import reference
from blinklib.models import Effect

# Models and effects have further members for the engine, which are not public.
OF_MODELS = ("parameters", "bin_probabilities", "halving_recursion", "describe")


def public():
    """Each documented object once, by the first name under which it is met."""
    found = {f"plot.{name}": getattr(bl.plot, name) for name in bl.plot.__all__}
    found |= {name: getattr(bl, name) for name in bl.__all__}
    for module in (bl.paper, bl.threshold):
        own = (x for x in vars(module).values() if getattr(x, "__module__", "") == module.__name__)
        found |= {f"{module.__name__}.{x.__name__}": x for x in own if x.__name__[0] != "_"}
    for name, owner in list(found.items()):
        if inspect.isclass(owner) and not issubclass(owner, Exception | dict | Effect):
            members = OF_MODELS if issubclass(owner, bl.models.Model) else dir(owner)
            found |= {f"{name}.{x}": getattr(owner, x, None) for x in members if x[0] != "_"}
    kept = {
        x: name
        for name, x in reversed(found.items())
        if callable(x) or isinstance(x, property | cached_property)
    }
    return {name: x for x, name in kept.items()}


PUBLIC = public()


@pytest.mark.parametrize("name", [*PUBLIC, "reference"])
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(PUBLIC.get(name, reference))
    test = doctest.DocTestParser().get_doctest(text, {"bl": bl, "np": np}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(test)
    plt.close("all")
    assert attempted > failed == 0


@pytest.mark.parametrize(
    "name", [k for k, x in PUBLIC.items() if inspect.isroutine(x) and callable(x)]
)
def test_arguments_and_results_are_described(name):
    signature, text = inspect.signature(PUBLIC[name]), inspect.getdoc(PUBLIC[name])
    described = re.findall(r"\w+", " ".join(re.findall(r"(?m)^[\w*][\w*, ]*(?= :|$)", text)))
    assert {*signature.parameters} - {"self"} <= {*described}
    result = str(signature.return_annotation)
    assert not result.endswith("Any")
    assert ("Returns\n---" in text) == (result != "None")
    assert len(str(signature)) < 320
