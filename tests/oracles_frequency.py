"""Slow references for the frequency domain: dense grids over closed-form responses."""

import control as ct
import numpy as np
from scipy.optimize import brentq

import control_delay as cd


def sign_changes(function, omega):
    """The zeros of a real function between the points of a grid."""
    values = function(omega)
    places = np.flatnonzero(values[1:] * values[:-1] < 0)
    return np.array([brentq(function, omega[k], omega[k + 1], xtol=1e-300) for k in places])


def crossovers(response, omega):
    """The gain and the phase crossovers of ``response(omega)`` on a grid."""
    real = sign_changes(lambda w: response(w).imag, omega)
    return sign_changes(lambda w: abs(response(w)) - 1, omega), real[response(real).real < 0]


def winding(values):
    """The clockwise turns around -1 of a curve and its mirror image."""
    angles = np.unwrap(np.angle(1 + values))
    return round((angles[0] - angles[-1]) / np.pi)


def random_loop(seed, unit=1.0):
    """A loop with a resonance, a zero, dead time and an inner delayed loop, and its closed form."""
    rng = np.random.default_rng(seed)
    gain, zero, lag, natural, dead, inner = 10 ** rng.uniform(-0.7, 0.5, 6)
    damping, zero, echo = (
        10 ** rng.uniform(-2, 0),
        zero * rng.choice([-3, 3]),
        rng.uniform(-0.8, 0.8),
    )

    def rational(s):
        x = s / natural
        return gain * (1 + s / zero) / (x**2 + 2 * damping * x + 1)

    def response(omega):
        s = 1j * omega * unit
        return rational(s) * np.exp(-s * dead) / (lag * s + 1 + echo * np.exp(-s * inner))

    s = ct.tf("s") * unit
    slow = cd.feedback(1 / (lag * s + 1), echo * cd.delay(inner * unit))
    return rational(s) * slow * cd.delay(dead * unit), response
