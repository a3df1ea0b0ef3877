"""Smooth marginal densities from weighted draws. Quantiles and moments do not go through these."""

import numpy as np

from ..arrays import Floats
from ..sampling.mixture import Mixture
from ..sampling.transforms import Box
from ..sampling.weights import effective_size, normalised, quantile
from .surfaces import cell_volumes

# Quantiles, closer together in the tails, where a log density bends most.
_KNOTS = np.array([0.002, 0.02, 0.12, 0.35, 0.65, 0.88, 0.98, 0.998])


def marginal(x: Floats, weights: Floats, box: Box) -> tuple[list[Floats], Floats]:
    """Axes that span the draws of one or two parameters, and the density on them."""
    size = 512 if x.shape[1] == 1 else 200
    axes = [_axis(x[:, i], weights, box[[i]], size) for i in range(x.shape[1])]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    if len(axes) == 1:
        u, log_jacobian = box.forward(points)
        log_density = _log_spline(box.forward(x)[0][:, 0], weights, u[:, 0]) + log_jacobian
        # Right at a limit the transform makes a spike of a few draws' noise.
        first, last = np.searchsorted(axes[0], quantile(x[:, 0], weights, np.array([0.01, 0.99])))
        log_density[:first] = np.minimum(log_density[:first], log_density[first])
        log_density[last:] = np.minimum(log_density[last:], log_density[last - 1])
    else:
        log_density = mixture(x, weights, box).log_density(points)
    density = normalised(log_density)[0].reshape([len(axis) for axis in axes])
    return axes, density / (density * cell_volumes(axes)).sum()


def mixture(x: Floats, weights: Floats, box: Box) -> Mixture:
    """Gaussian mixtures of the size that Akaike's criterion prefers."""
    rng, n_eff, n = np.random.default_rng(0), effective_size(weights), x.shape[1]

    def fitted(k: int) -> Mixture:
        rounds = 1 if k == 1 else 40
        return Mixture.fitted([box], x, weights, k, rng, rounds=rounds, most=20000)

    def merit(fit: Mixture) -> float:
        n_numbers = len(fit.weight) * (n + 1) * (n + 2) / 2
        return float(n_eff * weights @ fit.log_density(x) - n_numbers)

    best = max(map(fitted, (1, 3, 8)), key=merit)
    # Each fit keeps lumps from its random start, which a mean over several smooths away.
    size = len(best.weight)
    for count in (2, 3, 4):
        best = best.joined(fitted(size), 1 / count)
    return best


def _axis(values: Floats, weights: Floats, box: Box, size: int) -> Floats:
    """Evenly spaced, unless that would miss a narrow peak beside a long tail."""
    first, last, *marks = quantile(
        values, weights, np.array([2e-4, 1 - 2e-4, *np.linspace(0.05, 0.95, 10)])
    )
    pad = 0.05 * (last - first)
    low, high = max(first - pad, box.low[0]), min(last + pad, box.high[0])
    if np.diff(marks).min() > (high - low) / 200:
        # A limit lies at infinity in the box's coordinates, so the axis stops just short of it.
        gap = (high - low) / size / 4
        return np.linspace(low + gap, high - gap, size)
    ends = box.forward(np.array([[first], [last]]))[0][:, 0]
    return box.back(np.linspace(ends[0], ends[1], size)[:, None])[:, 0]


def _log_spline(u: Floats, weights: Floats, at: Floats) -> Floats:
    """The log density as a natural cubic spline, fitted by maximum likelihood.

    Its straight tails are powers of the distance from a limit, as a posterior's are.
    """
    from scipy.interpolate import CubicSpline
    from scipy.optimize import minimize

    knots = np.unique(quantile(u, weights, _KNOTS))
    if len(knots) < len(_KNOTS):  # a sampler that failed, and has said so
        return np.asarray(-((at - knots.mean()) ** 2) / (2 * np.ptp(knots) ** 2 + 1e-12))
    spline = CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")

    def basis(values: Floats) -> Floats:
        inside = np.clip(values, knots[0], knots[-1])
        return np.asarray(spline(inside) + spline(inside, 1) * (values - inside)[:, None])

    reach = np.array(
        [knots[0] - 3 * (knots[1] - knots[0]), *knots, knots[-1] + 3 * (knots[-1] - knots[-2])]
    )
    nodes = np.interp(np.linspace(0, len(reach) - 1, 400), range(len(reach)), reach)
    design, log_widths = basis(nodes), np.log(cell_volumes([nodes]))
    wanted = weights @ basis(np.clip(u, reach[0], reach[-1]))

    def loss(coefficients: Floats) -> tuple[float, Floats]:
        masses, log_sum = normalised(design @ coefficients + log_widths)
        return float(log_sum - wanted @ coefficients), masses @ design - wanted

    return np.asarray(basis(at) @ minimize(loss, np.zeros(len(wanted)), jac=True, tol=1e-8).x)
