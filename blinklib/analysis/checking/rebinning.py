"""Whether the rates stay the same in longer bins."""

import numpy as np
from scipy.special import ndtr

from ...arrays import Floats
from ...errors import InputError
from ...inference.likelihood import Likelihood
from ...inference.mode import Peak, climb
from ...inference.target import Target
from ...models import Kind, Model, MultiStep, SingleStep
from ...posterior.posterior import Posterior
from ...trace import Trace
from ...units import roughly
from .finding import Finding, worst
from .residuals import Residuals


def bin_width(posterior: Posterior, residuals: Residuals) -> Finding:
    """Hausman's test: as the finer bins hold all that the coarser do, the variances subtract."""
    model, trace, point = posterior.model, residuals.trace, dict(residuals.point)
    speed = float(model.exit_rates(point).max())
    # As long as the bins can get while most of them still hold no switch.
    room = min(0.7 / max(speed, 1e-9), len(residuals.seen) / 50)
    factor = 2 ** int(np.log2(np.clip(room, 2, 16)))
    rates = [name for name in posterior.names if model.kinds[name] is not Kind.LEVEL]
    if not rates or posterior.limits or len(residuals.seen) < 50 * factor:
        return Finding(1.0, False, "Not tested: it needs rates that the data determine.", "")
    # A stepped model in longer bins is the same model with more steps, in terms of rates.
    names = dict(zip(model.parameters, model.parameters, strict=True))
    if model == SingleStep():
        for name in ("p_on", "p_off"):
            names[name], point[name] = (
                name.replace("p_", "rate_"),
                -np.log1p(-np.minimum(point[name], 0.999)),
            )
        model = MultiStep(1)
    mode = {names[name]: float(value[0]) for name, value in point.items()}
    known = {names[name]: mode[names[name]] for name in posterior.known}
    coarser = (
        MultiStep(model.d * factor) if isinstance(model, MultiStep) and model.d < 1000 else model
    )
    try:
        # The unit of time is one original bin.
        fine = Trace(trace.counts, 1.0)
        (target, near), (rebinned, far) = (
            _peak(each, its, posterior, mode, known)
            for each, its in ((fine, model), (fine.rebin(factor), coarser))
        )
    except InputError:
        return Finding(1.0, False, "Not tested: the trace cannot be fitted in longer bins.", "")
    before, after = target.box.back(near.u), rebinned.box.back(far.u)
    wide, narrow = (np.diag(np.linalg.pinv(peak.curvature)) for peak in (far, near))
    errors = np.sqrt(np.maximum(wide - narrow, 0.1 * wide))
    # On a curved ridge the density falls less than its curvature says, and the errors are larger.
    apart = far.u - near.u
    there = np.add(*rebinned.evaluate(before[None])) - rebinned.box.forward(before[None])[1]
    fall = max(far.height - there.item(), 1e-12)
    errors *= np.sqrt(max(apart @ far.curvature @ apart / 2 / fall, 1))
    findings = []
    for name in rates:
        i = target.names.index(names[name])
        change, per = after[i] / before[i] - 1, trace.bin_width or 1
        seen = (
            f"In bins {factor} times as long, {names[name]} goes from {roughly(before[i] / per)} "
            f"to {roughly(after[i] / per)} {Kind.RATE.unit(trace.bin_width)}, by {change:+.0%}."
        )
        remedy = (
            "True rates do not depend on the bins, so the model misses a time scale: try more "
            "states."
        )
        chance = 2 * ndtr(-abs(apart[i]) / errors[i])
        findings.append(Finding(chance, abs(change) > 0.1, seen, remedy))
    return worst(findings, f"The rates stay the same in bins {factor} times as long.")


def _peak(
    trace: Trace,
    model: Model,
    posterior: Posterior,
    mode: dict[str, float],
    known: dict[str, float],
) -> tuple[Target, Peak]:
    # The same wide box for both, so that its coordinates are logarithms and can be compared.
    top = 20 * max(*mode.values(), 1)
    target = Target(
        Likelihood(trace, model, posterior.initial), dict.fromkeys(mode, (0, top)) | known
    )
    start: Floats = np.maximum([[mode[name] for name in target.names]], 0.01 / len(trace))
    return target, climb(target, target.box.forward(start)[0], of_mass=True)[0]
