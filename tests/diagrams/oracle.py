"""Stability, roots, gains and step responses of exact ratios at given delays."""

import copy
import math
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np
import scipy.ndimage
import scipy.optimize
import scipy.special

from tests.diagrams.quasi import EPS, STEP, QuasiPolynomial, evenly, frequencies
from tests.soundness.campaign import NoTruth

# The relative change of the typed coefficients that rounding may stand for. python-control rounds
# them in each product, and a stable algorithm on some 30 states adds a few hundred units more.
ROUNDING = 1e3 * EPS

# Sweeps follow the phase of the delays through this many radians, and only sample it beyond.
FOLLOWED = 300


@lru_cache(maxsize=500)
def quasi(polynomial, delays, apart=None):
    return QuasiPolynomial(polynomial, delays, apart)


class Function:
    """An exact ratio at given delays."""

    def __init__(self, ratio, delays):
        self.ratio, self.delays = ratio, delays
        self.factors = [(quasi(f, delays), power) for f, power in ratio.factors.items()]
        self.dead_time = float(sum(f.dead_time * power for f, power in self.factors))
        self.longest = max((f.lags[-1] for f, _ in self.factors), default=0.0)
        self.landmarks = np.concatenate([[], *(f.landmarks for f, _ in self.factors)])
        self.poles = [f for f, power in self.factors if power < 0]

    @cached_property
    def _gain(self):
        return float(self.ratio.gain * math.prod(f.scale**power for f, power in self.factors))

    def __call__(self, s):
        values = self._gain * np.exp(-self.dead_time * s) + 0j
        for f, power in self.factors:
            if f.degree or len(f.lags) > 1:
                values *= f(s) ** power
            else:
                values *= f.coefficients.item() ** power
        return values

    def doubt(self, s):
        """Return the relative change of the value that `ROUNDING` explains."""
        # An expanded product of polynomials is as ill-conditioned as all its factors together.
        sides = np.ones((2, len(s)))
        with np.errstate(all="ignore"):
            for f, power in self.factors:
                sides[int(power < 0)] *= (f.size(s) / np.abs(f(s))) ** abs(power)
        return ROUNDING * (sides.sum(axis=0) + np.abs(s) * self.dead_time)

    @property
    def order_at_origin(self):
        return sum(f.at_origin[0] * power for f, power in self.factors)

    @property
    def dc_gain(self):
        order = self.order_at_origin
        value = self.ratio.gain * math.prod(f.at_origin[1] ** power for f, power in self.factors)
        return float(value) if order == 0 else 0.0 if order > 0 else np.inf

    @property
    def relative_degree(self):
        return -sum(f.degree * power for f, power in self.factors) if self.ratio else np.inf

    @property
    def stable(self):
        """Whether all zeros are left of the axis, and stay so under small changes of the delays."""
        assert not self.poles
        return all(f.stable for f, _ in sorted(self.factors, key=lambda pair: len(pair[0].lags)))

    def root_radii(self, roots):
        """Return how far `ROUNDING` can move each zero: by Rouche, to where it no longer outweighs."""
        radii = np.abs(roots)[:, None] * 10 ** np.arange(-14, 1, 0.25)
        points = roots[:, None, None] + radii[..., None] * np.exp(1j * (0.4 + np.arange(6) * 1.047))
        clear = (self.doubt(points.ravel()).reshape(points.shape) < 1).all(axis=2)
        return radii[np.arange(len(roots)), np.where(clear.any(axis=1), clear.argmax(axis=1), -1)]

    def crossings(self, moving, end):
        """List ``(delay, doubt)`` where a zero crosses the axis: all up to `end`, and the next ones."""
        found = []
        for polynomial in self.ratio.factors:
            if not polynomial.degrees[moving]:
                continue
            f = quasi(polynomial, self.delays, moving)
            for omega, angle in crossings(f):
                if omega * end > 1e4:
                    raise NoTruth("there are too many crossings")
                s, phasors = np.array([1j * omega]), np.exp(-1j * angle * f.turns)
                by_phase = f.terms(s)[0] @ (f.turns * phasors)
                ahead, behind = (f.terms(s * (1 + k * 1e-7))[0] @ phasors for k in (1, -1))
                by_root = (ahead - behind) / (2e-7 * s[0])
                for tau in np.arange(angle, omega * end + 2 * np.pi, 2 * np.pi) / omega:
                    # The root moves by size / slope, and by s by_phase / slope for a unit of delay.
                    slope = by_root - tau * by_phase
                    speed = abs((s[0] * by_phase / slope).real * slope)
                    found.append((tau, ROUNDING * f.size(s)[0] / speed))
        return sorted(found)


@lru_cache(maxsize=50)
def crossings(f):
    return f.crossings() if f.turns.any() else []


def with_delay(delays, k, value):
    return (*delays[: k - 1], Fraction(value), *delays[k:])


class Matrix:
    """A transfer matrix at given delays."""

    def __init__(self, rows, delays):
        self.entries = [[Function(entry, delays) for entry in row] for row in rows]
        self.flat = [entry for row in self.entries for entry in row]
        self.longest = max(entry.longest + entry.dead_time for entry in self.flat)
        self.landmarks = np.concatenate([entry.landmarks for entry in self.flat])
        if self.longest:
            self.landmarks = np.r_[self.landmarks, -1 / self.longest]
        self.landmarks = np.unique(self.landmarks)

    def __call__(self, omega):
        return np.moveaxis([[entry(1j * omega) for entry in row] for row in self.entries], 2, 0)

    def doubt(self, omega):
        return np.max([entry.doubt(1j * omega) for entry in self.flat], axis=0)

    @cached_property
    def sweep(self):
        """Positive frequencies that resolve every pole, and the frequency up to which they do."""
        omega = frequencies(self.landmarks)
        poles = {f for entry in self.flat for f in entry.poles if len(f.lags) > 1}
        loud = [f.loud_below(0.0) for f in poles if f.strongly_stable]
        top = max([FOLLOWED / self.longest if self.longest else omega[-1], *loud])
        low = np.union1d(omega[omega < top], evenly(top, self.longest))[1:]
        for f in poles:
            low = f.resolved(0.0, low)[0]
        return np.r_[low, omega[omega > top]], top

    def gain(self, omega):
        values = self(omega)
        if min(values.shape[1:]) == 1:
            return np.linalg.norm(values, axis=(1, 2))
        return np.linalg.norm(values, 2, axis=(1, 2))

    def peak(self, gain=None, also=()):
        """Return the largest gain found on the axis, and its frequency."""
        gain, omega = gain or self.gain, self.sweep[0]
        # The gain at either end of the axis is approached like the square of the frequency.
        far = omega[-1] * (1 + np.arange(200) * STEP / max(omega[-1] * self.longest, 1))
        omega = np.unique(np.r_[omega[0] / 1e3, omega, far, also])
        values = gain(omega)
        padded = np.r_[0, values, 0]
        tops = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
        tops = tops[np.argsort(-values[tops])[:12]]
        low, high = omega[np.maximum(tops - 1, 0)], omega[np.minimum(tops + 1, len(omega) - 1)]
        best = values.max(), omega[values.argmax()]
        for _ in range(8):
            points = np.linspace(low, high, 9, axis=1)
            values = gain(points.ravel()).reshape(points.shape)
            best = max(best, (values.max(), points.flat[values.argmax()]))
            rows, k = np.arange(len(tops)), values.argmax(axis=1).clip(1, 7)
            low, high = points[rows, k - 1], points[rows, k + 1]
        return best

    def h2_norm(self):
        """Return the norm and its relative error: Gauss panels, then a stratified random sample."""
        omega, top = self.sweep
        edges = np.r_[0, omega[omega <= top]]
        nodes, weights = np.polynomial.legendre.leggauss(4)
        half = np.diff(edges)[:, None] / 2
        points = edges[:-1, None] + half * (1 + nodes)
        total = (half * weights).ravel() @ (np.abs(self(points.ravel())) ** 2).sum(axis=(1, 2))
        strata, decades = 3000, np.log(1e7 * max(1, np.abs(self.landmarks).max() / edges[-1]))
        shares = (np.arange(strata) + np.random.default_rng(0).random((2, strata))) / strata
        points = edges[-1] * np.exp(decades * shares.ravel())
        parts = (np.abs(self(points)) ** 2).sum(axis=(1, 2)) * points * decades / strata
        first, second = parts.reshape(2, strata)
        total += parts.sum() / 2
        return np.sqrt(total / np.pi), 2 * np.linalg.norm(first - second) / total

    def least_scaled_peak(self):
        """Return the least peak of ``T G inverse(T)`` over constant real `T`, for two channels."""
        omega = self.sweep[0]
        values, x = self(omega), np.zeros(2)
        x[0] = np.log(np.abs(values[:, 1, 0]).max() / np.abs(values[:, 0, 1]).max()) / 2

        def gain(x, values):
            T = np.array([[np.exp(x[0]), x[1]], [0, 1]])
            M = T @ values @ np.linalg.inv(T)
            mean = (np.abs(M) ** 2).sum(axis=(1, 2)) / 2
            area = np.abs(M[:, 0, 0] * M[:, 1, 1] - M[:, 0, 1] * M[:, 1, 0])
            return np.sqrt(mean + np.sqrt(np.maximum(mean**2 - area**2, 0)))

        values = values[np.argsort(gain(x, values))[-1:]]
        for _ in range(40):
            upper, omega = self.peak(lambda w, x=x: gain(x, self(w)))
            if upper <= gain(x, values).max() * (1 + 1e-5) and len(values) > 1:
                return upper
            values = np.r_[values, self(omega * np.array([0.5, 0.8, 0.95, 1, 1.05, 1.25, 2]))]
            for size in (0.5, 0.02):
                x = scipy.optimize.minimize(
                    lambda x, values=values: np.log(gain(x.clip(-30, 30), values).max()),
                    x,
                    method="Nelder-Mead",
                    options={"initial_simplex": x + size * np.eye(3, 2), "fatol": 1e-7},
                ).x
        raise NoTruth("the search for a scaling did not converge")


def step_response(function, end, growth=0.0):
    """Return even times from 0 to `end`, the step response there, and a bound on its error.

    The Bromwich integral is summed by an FFT, right of all poles, whose real parts are below
    `growth`. A smooth cut-off makes it converge at once wherever the response is smooth. The
    error, which is large near jumps and kinks, is estimated by cutting off at half the frequency.
    """
    # The response returns every `period`, scaled down by exp(-30).
    period = 6 * end
    line = growth + 30 / period
    ringing = [0.0]
    for f in function.poles:
        ringing += list(f.landmarks.imag[f.landmarks.real > -200 / end])
        ringing += [f.loud_below(line)] if len(f.lags) > 1 else []
    size = 3 * 2 ** max(12, math.ceil(np.log2(1 + 4 * max(ringing) * period / (2 * np.pi))))
    if size > 3 * 2**16:
        raise NoTruth("the response rings too long")
    share = np.arange(size) / size
    s = line + 2j * np.pi * np.arange(size) / period
    spectrum, points = function(s) / s, 4 * size
    times = np.arange(points // 6 + 1) * period / points
    weight = np.exp(line * times) / period

    def cut_off(at):
        window = scipy.special.erfc(13 * (share / at - 0.6)) / 2
        return np.fft.irfft(spectrum * window, points)[: len(times)] * points * weight

    values = cut_off(1.0)
    error = 5 * scipy.ndimage.maximum_filter1d(np.abs(values - cut_off(0.5)), 33)
    rounding = np.abs(spectrum[:200]) @ function.doubt(s[:200]) * (4 * EPS / ROUNDING)
    # On any line right of the poles, |y(t)| <= exp(line t) / pi times the integral of |Y|. The
    # integral is sampled, and doubled. This bounds what returns from one period later.
    lines = {shift: s[:200] - shift / period for shift in (27, 18)}
    returns = [4 * np.exp(-k) * np.abs(function(left) / left).sum() for k, left in lines.items()]
    return times, values, error + (rounding + min(returns)) * weight


class Tube:
    """Bounds on a step response, from inversions over ever shorter spans.

    `error` covers the oracle, straight lines between the samples, and the `accuracy` of the package.
    Each figure is returned as an interval.
    """

    def __init__(self, function, end, accuracy):
        fastest = np.abs(function.landmarks).max(initial=1 / end)
        undelayed = Function(function.ratio, function.delays)
        undelayed.dead_time, parts, span = 0.0, [], end
        while True:
            times, values, error = step_response(undelayed, span)
            bend = scipy.ndimage.maximum_filter1d(np.abs(np.diff(values, 2)), 5) / 4
            error = error + np.r_[bend[0], bend, bend[-1]] + accuracy
            last = len(parts) == 3 or span * fastest < 300
            kept = (times > span / 16) | last
            parts.insert(0, (times[kept] + function.dead_time, values[kept], error[kept]))
            if last:
                break
            span /= 16
        self.times, self.values, self.error = map(np.concatenate, zip(*parts))
        self.accuracy, self.start = accuracy, function.dead_time

    def over(self, final):
        scaled = copy.copy(self)
        scaled.values, scaled.error = self.values / final, self.error / abs(final)
        scaled.accuracy = self.accuracy / abs(final)
        return scaled

    def largest(self, measure, until):
        """The lower end looks only as far as `until`."""
        sizes = measure(self.values)
        return (sizes - self.error)[self.times <= until].max(initial=-np.inf), (
            sizes + self.error
        ).max()

    def modulus_at(self, time):
        value, error = (np.interp(time, self.times, y) for y in (self.values, self.error))
        return abs(value) - error, abs(value) + error

    def _passes(self, excess, k):
        """Return the time between the samples `k` and ``k + 1`` at which `excess` is zero."""
        return self.times[k] + np.diff(self.times)[k] * excess[k] / (excess[k] - excess[k + 1])

    def first_reaches(self, level):
        def time(excess):
            if not (excess >= 0).any():
                return np.inf
            k = np.argmax(excess >= 0)
            return self._passes(excess, k - 1) if k else self.start

        return time(self.values + self.error - level), time(self.values - self.error - level)

    def last_outside(self, band):
        def time(excess):
            outside = np.flatnonzero(excess >= 0)
            if not len(outside):
                return self.start
            return np.inf if excess[-1] >= 0 else self._passes(excess, outside[-1])

        distance = np.abs(self.values - 1) - band
        return min(time(distance - self.error), self.times[-1]), time(distance + self.error)
