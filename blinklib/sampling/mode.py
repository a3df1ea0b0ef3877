"""The peaks of a density, by Newton's method from several starts at once."""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..parallel import progress_bar
from .density import Density

# Multiples of Newton's step. All are tried at once, since many points cost little more than one.
_STRIDES = np.array([0.03, 0.15, 0.5, 1.0, 2.0, 5.0])
# In the box's coordinates: a factor of e^4, beyond which a quadratic predicts nothing.
_LONGEST_STEP = 4.0
# A bound on the time. Most climbs take five rounds, and a long curved ridge about fifty.
_MAX_ROUNDS = 150
# The whole Hessian of more parameters than this is dear, so the first rounds take its diagonal.
_MANY, _DIAGONAL_ROUNDS = 10, 4
# A climb is given up when it trails by this much, plus this many times its last gain.
_HOPELESS = 30


class Peak(NamedTuple):
    """A local maximum, in the box's coordinates."""

    u: Floats
    height: float
    curvature: Floats
    converged: bool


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
    target: Density, u: Floats, *, of_mass: bool, tolerance: float = 1e-3, rival: float = -np.inf
) -> list[Peak]:
    """The peaks that the starts ``u`` lead to, highest first, with derivatives from a stencil.

    ``of_mass`` climbs the density in the box's coordinates, whose peaks never lie on a limit.
    Climbs that have no hope of reaching the height of a ``rival``, or of one another, are dropped.
    """

    def height(u: Floats, whole_box: bool = False) -> Floats:
        x = target.box.back(u.reshape(-1, u.shape[-1]))
        value = np.add(*target.evaluate(x, whole_box=whole_box))
        if of_mass:
            value -= target.box.forward(x)[1]
        return np.asarray(value).reshape(u.shape[:-1])

    peaks: list[Peak] = []
    spacing = np.full(u.shape, 1e-3)
    with progress_bar("searching") as advance:
        for round_ in range(_MAX_ROUNDS):
            whole = u.shape[1] <= _MANY or round_ >= _DIAGONAL_ROUNDS
            here, slope, curvature = _derivatives(
                height(u[:, None] + _stencil(u.shape[1], whole) * spacing[:, None], whole_box=True),
                spacing,
            )
            sizes, directions = np.linalg.eigh(curvature)
            # Absolute values turn a saddle's step uphill, and the floor bounds a flat one's.
            along = np.einsum("sij,si->sj", directions, slope)
            sizes = np.maximum(np.abs(sizes), np.abs(along) / _LONGEST_STEP + 1e-9)
            step = np.einsum("sij,sj->si", directions, along / sizes)
            curvature = np.einsum("sij,sj,skj->sik", directions, sizes, directions)
            trials = _trials(target, u, step)
            heights = height(trials)
            rows, best = np.arange(len(u)), heights.argmax(axis=1)
            gain = np.maximum(heights[rows, best] - here, 0)
            # A step that gains just what the quadratic promised has landed on the top.
            landed = (gain < 0.5) & (np.abs(gain - (along**2 / sizes).sum(axis=1) / 2) < tolerance)
            u, here = np.where(gain[:, None] > 0, trials[rows, best], u), here + gain
            # A thirtieth of a standard deviation: far above rounding, and within the quadratic.
            spacing = np.clip(0.03 / np.sqrt(np.einsum("sii->si", curvature)), 1e-6, 0.02)

            leaders, going = list(peaks), []
            for i in np.argsort(-here):
                peak = Peak(
                    u[i],
                    float(here[i]),
                    curvature[i],
                    whole and bool(gain[i] < tolerance or landed[i]),
                )
                lag = max([rival, *(other.height for other in leaders)]) - peak.height
                hopeless = round_ > 0 and lag > _HOPELESS * (1 + gain[i])
                if hopeless or any(_follows(peak, other) for other in leaders):
                    continue
                leaders.append(peak)
                if peak.converged or round_ == _MAX_ROUNDS - 1:
                    peaks.append(peak)
                else:
                    going.append(i)
            if not going:
                break
            u, spacing = u[going], spacing[going]
            advance()
    return sorted(peaks, key=lambda peak: -peak.height)


def _follows(peak: Peak, leader: Peak) -> bool:
    """Whether a lower point lies on the leader's own hill."""
    apart = peak.u - leader.u
    drop, expected = leader.height - peak.height, apart @ leader.curvature @ apart / 2
    return bool(drop >= 0 and np.abs(apart).max() < 0.5 and expected < 2 * drop + 0.5)


def _trials(target: Density, u: Floats, step: Floats) -> Floats:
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
            np.maximum(u - 8, -60)[:, None],
            np.minimum(u + 8, 25)[:, None],
        )
    )


@cache
def _stencil(n: int, whole: bool) -> Floats:
    """The centre, then ± each axis, and for the ``whole`` Hessian ± each pair of axes."""
    axes = np.eye(n)
    moves = np.array([*axes, *(a + b for a, b in combinations(axes, 2) if whole)])
    return np.concatenate([np.zeros((1, n)), moves, -moves])


def _derivatives(heights: Floats, spacing: Floats) -> tuple[Floats, Floats, Floats]:
    """Height, gradient and minus the Hessian, from heights on the stencil."""
    here, n = heights[:, 0], spacing.shape[1]
    changes = np.maximum(heights[:, 1:] - here[:, None], -1e100)
    ahead, behind = changes.reshape(len(here), 2, -1).swapaxes(0, 1)
    bends = -(ahead + behind)
    curvature = np.zeros((len(here), n, n))
    if bends.shape[1] > n:
        i, j = np.nonzero(np.arange(n)[:, None] < np.arange(n))
        curvature[:, i, j] = curvature[:, j, i] = (bends[:, n:] - bends[:, i] - bends[:, j]) / 2
    curvature[:, range(n), range(n)] = bends[:, :n]
    slope = (ahead - behind)[:, :n] / (2 * spacing)
    return here, slope, curvature / spacing[:, None] / spacing[..., None]
