"""The peaks of a density, by a quasi-Newton method from several starts at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from ..parallel import progress_bar
from .density import Density
from .derivatives import bfgs_update, differences

# Multiples of Newton's step. All are tried at once, since many points cost little more than one.
_STRIDES = np.array([0.04, 0.3, 1.0, 2.5])
# In the box's coordinates: a factor of e^4, beyond which a quadratic predicts nothing.
_LONGEST_STEP = 4.0
# Wild trials, with a tiny noise or a huge level, can take a thousand times as long as others. So a
# coordinate moves at most three times as far as it last did, or this far.
_LEAST_REACH = 1.0
# A bound on the time. Most climbs take five rounds, and a long curved ridge about fifty.
_MAX_ROUNDS = 150
# Up to this many parameters the whole Hessian costs little more than its diagonal.
_FEW = 4
# In the log density: a Hessian describes the surroundings within this much of where it was taken.
_NEAR = 1.0
# On a curved ridge the updates fall behind, so the whole Hessian is taken at least this often.
_RENEWAL = 8
# A climb is given up when it trails by this much, plus so many times its last gain.
_HOPELESS, _GAINS = 20, 15
# After so many rounds the climbs have shown their worth, and only so many of the highest go on.
_TRIAL_ROUNDS, _MOST_CLIMBS = 5, 8
# The least curvature that a peak is taken to have, so that a flat direction gets a width of 2.
_FLATTEST = 0.25


class Peak(NamedTuple):
    """A local maximum, in the box's coordinates."""

    u: Floats
    height: float
    curvature: Floats
    converged: bool

    @property
    def axes(self) -> Floats:
        """``[coordinate, axis]``: the principal axes, each one standard deviation long."""
        sizes, directions = np.linalg.eigh(self.curvature)
        return np.asarray(directions / np.sqrt(np.maximum(sizes, _FLATTEST)))


def laplace(peak: Peak) -> float:
    """The logarithm of a peak's mass, by Laplace's approximation."""
    return float(peak.height + np.linalg.slogdet(np.sqrt(2 * np.pi) * peak.axes)[1])


def log_mass(peaks: Sequence[Peak]) -> float:
    """The same for several peaks together: their estimate of the log evidence."""
    return float(np.logaddexp.reduce([-np.inf, *map(laplace, peaks)]))


def top_of(target: Density, peak: Peak) -> Floats:
    """A peak's parameters, moved onto the limits that it was creeping towards."""
    x = target.box.back(peak.u)
    for column in np.flatnonzero((np.abs(peak.u) > 7) & (peak.curvature.diagonal() < 1)):
        pair = np.array([x, x])
        pair[1, column] = (target.box.high if peak.u[column] > 0 else target.box.low)[column]
        here, there = np.add(*target.evaluate(pair))
        x = pair[int(there >= here)]
    return x


def climb(
    target: Density,
    u: Floats,
    *,
    of_mass: bool,
    tolerance: float = 1e-3,
    rival: float = -np.inf,
    known: Sequence[Peak] = (),
) -> list[Peak]:
    """The peaks that the starts ``u`` lead to, and those already ``known``, highest first.

    ``of_mass`` climbs the density in the box's coordinates, whose peaks never lie on a limit.
    Climbs that have no hope of reaching the height of a ``rival``, or of one another, are dropped.
    """

    def height(u: Floats, whole_box: bool = True) -> Floats:
        x = target.box.back(u.reshape(-1, u.shape[-1]))
        value = np.add(*target.evaluate(x, whole_box=whole_box))
        if of_mass:
            value -= target.box.forward(x)[1]
        return np.asarray(value).reshape(u.shape[:-1])

    peaks, few = list(known), u.shape[1] <= _FEW
    spacing, whole, risen = np.full(u.shape, 1e-3), np.full(len(u), few), np.full(len(u), np.inf)
    reach = np.full(u.shape, _LEAST_REACH)
    before: list[Floats] = []  # the last round's curvature, slope and move
    with progress_bar("searching") as advance:
        for round_ in range(_MAX_ROUNDS):
            here, slope, curvature = differences(height, u, spacing, whole)
            if before and not whole.all():
                updated = bfgs_update(before[0], curvature, before[1] - slope, before[2])
                curvature = np.where(whole[:, None, None], curvature, updated)
            step, curvature = _newton_step(slope, curvature)
            trials = _slid(target, u, _trials(target, u, step, reach))
            heights = height(trials, whole_box=False)
            rows, best = np.arange(len(u)), heights.argmax(axis=1)
            gain = np.maximum(heights[rows, best] - here, 0)
            new = np.where(gain[:, None] > 0, trials[rows, best], u)
            # How far each climb has risen since its Hessian was last taken whole.
            risen = np.where(whole, 0, risen) + gain
            # A step that gains just what the quadratic promised has landed on the top.
            as_promised = np.abs(gain - (slope * step).sum(axis=1) / 2) < tolerance
            converged = np.where(
                whole,
                (gain < tolerance) | (as_promised & (gain < _NEAR / 2)),
                (gain < tolerance) & as_promised & (risen < _NEAR),
            )

            leaders, going = list(peaks), []
            for i in np.argsort(-here - gain):
                peak = Peak(new[i], float(here[i] + gain[i]), curvature[i], bool(converged[i]))
                lag = max([rival, *(other.height for other in leaders)]) - peak.height
                hopeless = round_ > 0 and lag > _HOPELESS + _GAINS * gain[i]
                if hopeless or any(_follows(peak, other) for other in leaders):
                    continue
                leaders.append(peak)
                if peak.converged or round_ == _MAX_ROUNDS - 1:
                    peaks.append(peak)
                else:
                    going.append(i)
            if not (going := going[: _MOST_CLIMBS if round_ >= _TRIAL_ROUNDS else None]):
                break
            # The whole Hessian is taken on arriving near a top, and when the updates get stuck.
            arrived, stuck = (gain < _NEAR) & (risen > _NEAR), gain < tolerance
            whole = (arrived | stuck | few | (round_ % _RENEWAL == _RENEWAL - 1))[going]
            before = [curvature[going], slope[going], (new - u)[going]]
            u, risen = new[going], risen[going]
            reach = np.clip(3 * np.abs(before[2]), _LEAST_REACH, 2 * _LONGEST_STEP)
            # A thirtieth of a standard deviation: far above rounding, and within the quadratic.
            spacing = np.clip(0.03 / np.sqrt(np.einsum("sii->si", before[0])), 1e-6, 0.02)
            advance()
    return _distinct(peaks)


def _newton_step(slope: Floats, curvature: Floats) -> tuple[Floats, Floats]:
    """The step, and the positive definite curvature that gives it."""
    sizes, directions = np.linalg.eigh(curvature)
    along = np.einsum("sij,si->sj", directions, slope)
    # Absolute values turn a saddle's step uphill, and the floor bounds a flat one's.
    sizes = np.maximum(np.abs(sizes), np.abs(along) / _LONGEST_STEP + 1e-9)
    step = np.einsum("sij,sj->si", directions, along / sizes)
    return step, np.einsum("sij,sj,skj->sik", directions, sizes, directions)


def _distinct(peaks: list[Peak]) -> list[Peak]:
    """Highest first, and without those within a standard deviation of a higher one."""
    kept: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.height):
        apart = (np.linalg.solve(other.axes, peak.u - other.u) for other in kept)
        if all(each @ each > 1 for each in apart):
            kept.append(peak)
    return kept


def _follows(peak: Peak, leader: Peak) -> bool:
    """Whether a lower point lies on the leader's own hill."""
    apart = peak.u - leader.u
    drop, expected = leader.height - peak.height, apart @ leader.curvature @ apart / 2
    return bool(drop >= 0 and np.abs(apart).max() < 0.5 and expected < 2 * drop + 0.5)


def _trials(target: Density, u: Floats, step: Floats, reach: Floats) -> Floats:
    """Points along the step, continued as a straight line in each transform, to follow ridges."""
    box, lines = target.box, [u[:, None] + _STRIDES[:, None] * step[:, None]]
    for transform in target.transforms[1:]:
        both = transform.forward(box.back(np.concatenate([u, u + 1e-5 * step])))[0]
        start, nudged = both[: len(u)], both[len(u) :]
        with np.errstate(invalid="ignore"):
            line = start[:, None] + _STRIDES[:, None] * (nudged - start)[:, None] / 1e-5
        x = transform.back(line.reshape(-1, u.shape[1])).reshape(line.shape)
        inside = ((x > box.low) & (x < box.high)).all(axis=-1, keepdims=True)
        lines.append(np.where(inside, box.forward(x)[0], lines[0]))
    # Much further out, a parameter can no longer be told from its upper limit.
    return np.asarray(
        np.clip(
            np.concatenate(lines, axis=1),
            np.maximum(u - reach, -60)[:, None],
            np.minimum(u + reach, 25)[:, None],
        )
    )


def _slid(target: Density, u: Floats, trials: Floats) -> Floats:
    """Trials that the prior rules out slide along its edge: the coordinates to blame stay put."""
    n = u.shape[1]

    def is_ruled_out(points: Floats) -> Bools:
        values = target.log_prior(target.box.back(points.reshape(-1, n)))
        return np.asarray(values == -np.inf).reshape(points.shape[:-1])

    if (out := is_ruled_out(trials)).any():
        starts = u[np.nonzero(out)[0]]
        singly = np.where(np.eye(n, dtype=bool), trials[out][:, None], starts[:, None])
        trials[out] = np.where(is_ruled_out(singly), starts, trials[out])
    return trials
