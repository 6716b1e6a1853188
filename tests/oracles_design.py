"""Plain checks of single loops, given as functions of `s`. They share no code with the package."""

import numpy as np
import scipy.optimize

OMEGA = np.union1d(np.geomspace(1e-5, 1e3, 6000), np.arange(0.01, 260, 0.01))


def pid(kp, ki=0.0, kd=0.0, filter_time=0.0):
    return lambda s: kp + ki / s + kd * s / (filter_time * s + 1)


def is_stable(loop, unstable_poles=0, integrators=0):
    """Apply Nyquist's criterion to an open loop that is below one at high frequency."""
    phase = np.unwrap(np.angle(1 + loop(1j * OMEGA)))
    turn = 2 * np.pi * np.round(phase[-1] / (2 * np.pi)) - phase[0]
    return round(unstable_poles + integrators / 2 - turn / np.pi) == 0


def peak_sensitivity(loop):
    return 1 / np.abs(1 + loop(1j * OMEGA)).min()


def delay_margin(loop):
    """The least added delay that puts a gain crossover on the critical point."""
    crossovers = [
        scipy.optimize.brentq(lambda w: abs(loop(1j * w)) - 1, OMEGA[k], OMEGA[k + 1], xtol=1e-14)
        for k in np.flatnonzero(np.diff(np.abs(loop(1j * OMEGA)) > 1))
    ]
    return min(((np.angle(loop(1j * w)) + np.pi) / w for w in crossovers), default=np.inf)


def largest_integral_gain(plant, start, sensitivity, filter_ratio=10.0):
    """Climb from ``(kp, ki)`` or ``(kp, ki, kd)``, with a constraint at each of many frequencies."""
    s = 1j * np.geomspace(1e-2, 1e2, 1500)

    def room(x):
        filter_time = [x[2] / x[0] / filter_ratio] if len(x) > 2 else []
        return np.abs(1 + plant(s) * pid(*x, *filter_time)(s)) - 1 / sensitivity

    constraint = {"type": "ineq", "fun": room}
    return scipy.optimize.minimize(lambda x: -x[1], start, constraints=constraint, tol=1e-10).x
