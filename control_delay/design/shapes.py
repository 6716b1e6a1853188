"""The search behind `pid_tune`.

A controller is a gain times a *shape*. For one shape, the frequency response gives all gains that
meet the requirements at once, so only the one or two numbers of the shape have to be searched.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.optimize

from ..base.arrays import Array
from ..evaluation.grids import BEYOND, local_maxima
from ..model.realization import Realization
from ..numerics.progress import progress_bar
from .rightmost import Rightmost
from .scales import rates_of
from .siso import FrequencySamples, allowed_gains, sample_plant, sampled_margin
from .wiring import as_gain, with_integrators

SPACING = 0.04

# The grid of shapes, in the logarithms of the integral and of the derivative time.
STEPS = np.array([0.4, 0.7])

# So many separate shapes of the grid are climbed from.
CLIMBS = 3

# Widths, relative to the frequency, within which the samples that decide are refined in turn.
ZOOMS = (0.1, 0.01, 1e-3)

# A sample within this share of breaking a requirement may decide.
DECISIVE = 0.05

# A solver may end this far outside a requirement, which is well within the reserves of the aim.
SOLVER_SLACK = 1e-7

# Where nothing meets the requirements, a start is sought at these peak sensitivities.
RELAXED = (3.0, 10.0, 1e3)

# The cost of a shape without a gain, and the least of an unstable loop: above any logarithm.
HOPELESS = 1e3


class Gains(NamedTuple):
    """The controller ``kp + ki / s + kd s / (filter_time s + 1)``."""

    kp: float
    ki: float = 0.0
    kd: float = 0.0
    filter_time: float = 0.0

    def __call__(self, s: Array) -> Array:
        return self.kp + self.ki / s + self.kd * s / (self.filter_time * s + 1)

    def realization(self) -> Realization:
        """Realize the controller, with a state for each of `ki` and `filter_time` that is not zero."""
        rate = 1 / self.filter_time if self.filter_time else 0.0
        direct = self.kp + self.kd * rate
        matrix = np.array([[0, 0, 1], [0, -rate, rate], [self.ki, -self.kd * rate, direct]])
        keep = np.flatnonzero([self.ki, rate, 1.0])
        return Realization.from_matrix(matrix[np.ix_(keep, keep)], len(keep) - 1)


@dataclass(frozen=True, eq=False)
class ShapeSearch:
    """The largest gain of a controller with `order` states and a given sign, on frequency samples.

    Attributes
    ----------
    sensitivity, margin, ratio
        The requirements, and the derivative time divided by the time constant of its filter.
    slow, fast
        The extreme rates of the plant.
    open_ended
        Whether the gain may be raised without end.
    samples, rightmost
        The estimates of the plant's frequency response and of the loop's rightmost root.
    sign, reserve
        The sign of the gain, and the share by which it stays clear of gains that look forbidden.
    """

    order: int
    sensitivity: float
    margin: float
    ratio: float
    slow: float
    fast: float
    open_ended: bool
    samples: FrequencySamples
    rightmost: Rightmost
    sign: float = 1.0
    reserve: float = 0.0

    @classmethod
    def of(
        cls, plant: Realization, order: int, sensitivity: float, margin: float, ratio: float
    ) -> ShapeSearch:
        """Set up the search, with the first estimates."""
        slow, fast = rates_of(plant, margin)[[0, -1]]
        samples = sample_plant(plant, SPACING, margin, derivative=order == 2)
        pattern = np.ones((order + 1, order + 1), dtype=bool)
        rightmost = Rightmost(with_integrators(plant, order), pattern, slow)
        # Only if the phase settles at high frequency can the gain be raised without end.
        top = samples.values[samples.omega > fast * BEYOND / 10]
        open_ended = not margin and np.abs(np.angle(top[1:] / top[:-1])).sum() < 1
        return cls(order, sensitivity, margin, ratio, slow, fast, open_ended, samples, rightmost)

    def gains(self, size: float, shape: Array) -> Gains:
        """Return the controller of a shape whose integral gain, or only gain, has this modulus."""
        gain = self.sign * size
        if not self.order:
            return Gains(gain)
        # This is a logarithmic scale that passes through zero: resonant plants can need kp < 0.
        kp = gain * np.sinh(np.clip(shape[0], -50, 50)) / (10 * self.fast)
        if self.order == 1:
            return Gains(kp, gain)
        time = np.exp(np.clip(shape[1], -np.log(BEYOND), 50)) / self.fast
        return Gains(kp, gain, kp * time, time / self.ratio)

    def response(self, gains: Gains) -> Array:
        """Return the sampled frequency response of the open loop."""
        return self.samples.values * gains(1j * self.samples.omega)

    def abscissa(self, gains: Gains) -> float:
        """Estimate the spectral abscissa of the closed loop."""
        gain = as_gain(gains.realization())
        gain[0] *= -1
        return self.rightmost(gain)[0]

    def best(self, progress: bool) -> tuple[Gains, bool, ShapeSearch]:
        """Return a controller, whether it looks allowed, and the search with refined samples.

        It is the best controller; or, if none looks allowed, the closest one.
        """
        starts = self._survey(self.sensitivity, self.margin, progress)
        if not starts:
            size, shape = self._closest(progress)
            if not self._largest(shape, self.sensitivity, self.margin):
                return self.gains(size, shape), False, self
            starts = [shape]
        with progress_bar(len(starts) + len(ZOOMS), "climbs", progress) as advance:
            climbs = []
            for start in starts:
                climbs.append(self._climb(start, 0.5))
                advance(1)
            size, shape = max(climbs + [self._slide(*climb) for climb in climbs], key=_size)
            finer = self
            for share in ZOOMS:
                finer = finer._zoomed(self.gains(size, shape), share)
                found = max(finer._climb(shape, share), finer._slide(size, shape), key=_size)
                size, shape = found if found[0] else (size, shape)
                advance(1)
        gains = self.gains(size, shape)
        above = finer.samples.omega > self.fast * BEYOND / 10
        if self.open_ended and (np.abs(finer.response(gains)[above]) > 1).any():
            raise _no_largest_gain()
        return gains, True, finer

    def _largest(
        self, shape: Array, sensitivity: float, margin: float, floor: float = 0.0
    ) -> float:
        """Return the largest size above `floor` at which a shape is allowed and stable, or zero."""
        response = self.response(self.gains(1.0, shape))
        # An integrator's crossover must lie well inside the samples.
        floor = max(floor, 10 / abs(response[0])) if self.order else floor
        for low, high in allowed_gains(self.samples.omega, response, sensitivity, margin)[::-1]:
            low, high = low * (1 + self.reserve), high * (1 - self.reserve)
            if high <= max(floor, low) or (np.isinf(high) and low and not self.open_ended):
                continue
            size = high if np.isfinite(high) else max(2 * low, 10 / abs(response[-1]))
            if self.abscissa(self.gains(size if low == 0 else np.sqrt(low * size), shape)) < 0:
                if np.isinf(high) and sensitivity == self.sensitivity and margin == self.margin:
                    raise _no_largest_gain()
                return float(size)
        return 0.0

    def _grid(self) -> Array:
        spread = np.log(self.fast / self.slow)
        integral = np.arange(STEPS[0] / 2, spread + np.log(2e3), STEPS[0])
        derivative = np.arange(np.log(0.03), spread + np.log(5.0), STEPS[1])
        return np.array(list(product(*[np.r_[integral, -integral], derivative][: self.order])))

    def _survey(self, sensitivity: float, margin: float, progress: bool) -> list[Array]:
        """Return the best few shapes of the grid that are not neighbours."""
        shapes, sizes = self._grid(), [0.0]
        with progress_bar(len(shapes), "shapes", progress) as advance:
            for shape in shapes:
                sizes.append(self._largest(shape, sensitivity, margin, max(sizes) / 2))
                advance(1)
        left = np.array(sizes[1:])
        chosen: list[Array] = []
        while left.max() > max(sizes) / 2 and len(chosen) < CLIMBS:
            chosen.append(shapes[np.argmax(left)])
            left[(np.abs(shapes - chosen[-1]) < 1.5 * STEPS[: self.order]).all(axis=1)] = 0.0
        return chosen

    def _climb(self, shape: Array, step: float) -> tuple[float, Array]:
        def cost(shape: Array) -> float:
            size = self._largest(shape, self.sensitivity, self.margin)
            return -np.log(size) if size else HOPELESS

        shape = _simplex_search(cost, shape, step) if self.order else shape
        return self._largest(shape, self.sensitivity, self.margin), shape

    def _slide(self, size: float, shape: Array) -> tuple[float, Array]:
        """Move along several requirements at once; the size is zero if that fails.

        The best PID controller often lies where its interval of gains has shrunk to a point, and a
        simplex stalls on the way there.
        """
        if self.order < 2 or not size:
            return 0.0, shape
        near = np.abs(1 + self.response(self.gains(size, shape))) * self.sensitivity < 2

        start = np.r_[0.0, shape]

        def room(point: Array, chosen: Array = near) -> Array:
            point = point.clip(start - 1, start + 1)
            response = self.response(self.gains(size * np.exp(point[0]), point[1:]))
            spare = np.abs(1 + response[chosen]) * self.sensitivity - 1 - self.reserve
            if not self.margin:
                return spare
            responses = np.outer([1 - self.reserve, 1 + self.reserve], response)
            margin = sampled_margin(self.samples.omega, responses).min()
            return np.r_[spare, min(margin / self.margin, 2.0) - 1]

        # The box is a constraint, because SLSQP of scipy 1.14 warns when it steps past `bounds`.
        box = {"type": "ineq", "fun": lambda point: 1 + np.r_[point - start, start - point]}
        point = scipy.optimize.minimize(
            lambda point: -point[0],
            start,
            method="SLSQP",
            constraints=[{"type": "ineq", "fun": room}, box],
            options={"ftol": 1e-8, "maxiter": 30},
        ).x.clip(start - 1, start + 1)
        found = size * np.exp(point[0]), point[1:]
        allowed = room(point, np.ones_like(near)).min() > -SOLVER_SLACK
        return found if allowed and self.abscissa(self.gains(*found)) < 0 else (0.0, shape)

    def _zoomed(self, gains: Gains, share: float) -> ShapeSearch:
        """Refine the samples where the open loop's response is closest to -1, or to a gain of one."""
        samples, omega, response = self.samples, self.samples.omega, self.response(gains)
        excesses = [np.abs(1 + response) * self.sensitivity - 1]
        excesses += [np.abs(np.abs(response) - 1)] if self.margin else []
        for excess in excesses:
            for j in local_maxima(-excess)[:4]:
                if excess[j] < DECISIVE:
                    samples = samples.zoomed(omega[j], share)
                    samples = samples.zoomed(omega[j], (omega[j + 1] - omega[j - 1]) / omega[j])
        return replace(self, samples=samples)

    def _closest(self, progress: bool) -> tuple[float, Array]:
        """Minimise the factor by which the requirements are missed."""
        shape = np.array([np.arcsinh(100 * self.fast / self.slow), 0.0])[: self.order]
        k = np.searchsorted(self.samples.omega, self.slow)
        size = 1 / abs(self.response(self.gains(1.0, shape))[k])
        for sensitivity, margin in product(RELAXED, dict.fromkeys((self.margin, 0.0))):
            if found := self._survey(max(sensitivity, self.sensitivity), margin, progress):
                shape = found[0]
                size = 0.99 * self._largest(shape, max(sensitivity, self.sensitivity), margin)
                break

        def miss(point: Array) -> float:
            gains = self.gains(np.exp(np.clip(point[0], -300, 300)), point[1:])
            if (abscissa := self.abscissa(gains)) >= 0:
                return HOPELESS + np.arctan(abscissa / self.slow)
            response = self.response(gains)
            # A slower loop than the samples show would look better than it is.
            if self.order and abs(response[0]) < 20:
                return HOPELESS
            factors = [1 / (np.abs(1 + response).min() * self.sensitivity)]
            if self.margin:
                factors.append(self.margin / sampled_margin(self.samples.omega, response[None])[0])
            return float(np.log(max(factors)))

        point = np.r_[np.log(size), shape]
        for step in (0.5, 0.2):
            point = _simplex_search(miss, point, step)
        return float(np.exp(point[0])), point[1:]


def _size(candidate: tuple[float, Array]) -> float:
    return candidate[0]


def _simplex_search(cost: Callable[[Array], float], start: Array, step: float) -> Array:
    """Minimise a function that has kinks, and jumps where an interval of gains closes."""
    simplex = start + step * np.eye(len(start) + 1, len(start), k=-1)
    options = {"initial_simplex": simplex, "xatol": 1e-3 * step, "fatol": np.inf, "maxfev": 300}
    return scipy.optimize.minimize(cost, start, method="Nelder-Mead", options=options).x


def _no_largest_gain() -> ValueError:
    return ValueError(
        "plant has too little phase lag to limit the gain, so there is no largest one; give "
        "delay_margin, or add the plant's dead time or its actuator's lag"
    )
