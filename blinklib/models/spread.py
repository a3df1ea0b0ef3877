"""Molecules of unequal brightness: each trace of a list has its own levels.

A trace's *values* are its background, its contrast and its noise, as a last axis. They are
logarithms, but for an analog background, so that their population is normal.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Points
from .detectors.base import Detector
from .effect import Effect
from .kinetics.base import Kinetics
from .parameter import Dimension, Parameter

_BACKGROUND, _FLUORESCENCE, _NOISE = (
    Parameter(
        f"spread_{name}",
        Dimension.NUMBER,
        f"spread of the {name}",
        span=(0, 3),
        sizes=(0.01, 1.5),
        may_end=("upper", "lower", "none"),
    )
    for name in ("background", "fluorescence", "noise")
)
_OFFSET = replace(
    _BACKGROUND, dimension=Dimension.SIGNAL, span=None, sizes=(0.001, 1), difference=True
)
_NOISES = ("noise_off", "noise_on")
# Stands for a level of zero, whose logarithm is needed.
_DARKEST = 1e-100


@dataclass(frozen=True)
class Spread(Effect):
    """Add it to a model for a list of molecules of unequal brightness: ``"continuous+spread"``.

    The traces share their rates. Each has its own background, and its own factor on the light above
    that, which a fit sums out. The fitted levels are the population's medians, and `States.levels`
    gives those of each trace. It takes the place of `Drift` and `Baseline`, and adds:

    ``spread_fluorescence``, ``spread_background``
        The standard deviations of their logarithms, so 0.4 is a scatter of about 40%. Their default
        priors are flat in the logarithm, from 0.01 to 1.5. An analog background is normal instead,
        and its spread is in the unit of the readings.
    ``spread_noise``
        For analog readings with normal noise, the same for a factor on that noise.

    Examples
    --------
    >>> truth = {"rate_on": 0.05, "rate_off": 0.08, "fluorescence": 20, "background": 3}
    >>> truth |= {"spread_fluorescence": 0.4, "spread_background": 0.2}
    >>> film = [bl.simulate("continuous+spread", 300, seed=k, **truth) for k in range(12)]
    >>> round(bl.fit(film, "continuous+spread").quantile("rate_off", 0.5), 2)
    0.08
    """

    name, words = "spread", "molecules of unequal brightness"
    definition = "each trace's own background and brightness, from a fitted population"
    about = """Each trace has its own background and brightness, and the levels are those of a
    typical molecule. `spread_fluorescence` is the relative scatter of the brightness from trace to
    trace, and `spread_background` is that of the background."""
    suggested_by = ("several traces",)

    def parameters(self, detector: Detector) -> tuple[Parameter, ...]:
        """One for each of a trace's values."""
        has_noise = any(each.name in _NOISES for each in detector.definitions)
        return (_OFFSET if detector.analog else _BACKGROUND, _FLUORESCENCE, *[_NOISE] * has_noise)

    def population(
        self, kinetics: Kinetics, detector: Detector, points: Points
    ) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of each value."""
        zero, contrast = self.ends(kinetics, points)
        sizes = [points[each.name] for each in self.parameters(detector)]
        means = [zero if detector.analog else np.log(np.maximum(zero, _DARKEST)), np.log(contrast)]
        means += [np.log(_noise(points))] if sizes[2:] else []
        return np.stack(means, axis=-1), np.stack(sizes, axis=-1)

    def ends(self, kinetics: Kinetics, points: Points) -> tuple[Floats, Floats]:
        """The background, and how far the brightest level lies from it."""
        live = kinetics.live.levels(points)
        # An emitter with one level shows its background only once it has bleached.
        zero = live[..., 0] if live.shape[-1] > 1 else kinetics.levels(points)[..., -1]
        return zero, np.maximum(np.abs(live[..., -1] - zero), _DARKEST)

    def typical(
        self, kinetics: Kinetics, detector: Detector, seen: Floats, points: Points, values: Floats
    ) -> Floats:
        """A molecule's readings, shifted and stretched to the levels of a typical one."""
        zero, contrast = self.ends(kinetics, points)
        above = seen - _background(detector, values)
        return np.asarray(zero + above * contrast * np.exp(-values[..., 1]))

    def moved(
        self, kinetics: Kinetics, detector: Detector, points: Points, values: Floats
    ) -> dict[str, Floats]:
        """The parameters that are the molecule's own."""
        zero, contrast = self.ends(kinetics, points)
        gain, background = np.exp(values[..., 1]) / contrast, _background(detector, values)
        own, lowest = dict(detector.brightened(points, gain)), -np.inf if detector.analog else 0
        if values.shape[-1] > 2:
            factor = np.exp(values[..., 2]) / _noise(points)
            own |= {name: factor * own.get(name, points[name]) for name in _NOISES}
        for each in (each for each in kinetics.definitions if each.dimension is Dimension.LEVEL):
            level = points[each.name]
            if each.difference:
                own[each.name] = gain * level
            elif each in kinetics.live.definitions:
                own[each.name] = np.maximum(background + gain * (level - zero), lowest)
            elif detector.analog:  # after bleaching, the molecule's brightness has no say
                own[each.name] = background + (level - zero)
            else:
                own[each.name] = background * (level / np.maximum(zero, _DARKEST))
        return own


def _background(detector: Detector, values: Floats) -> Floats:
    return values[..., 0] if detector.analog else np.asarray(np.exp(values[..., 0]))


def _noise(points: Points) -> Floats:
    """The geometric mean of the two noises, either of which a trace may show."""
    return np.asarray(np.maximum(np.sqrt(points["noise_off"] * points["noise_on"]), _DARKEST))
