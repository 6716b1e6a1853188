"""What the sampled frequency response of a SISO plant says about the gain. Nothing is proved."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, is_singular
from ..evaluation.evaluator import Evaluator
from ..evaluation.grids import RESOLVED_RADIANS, response_grid
from ..model.realization import Realization

# Samples between which the response still jumps, as at a notch, are split so many times.
SPLITS = 10
MAX_SAMPLES = 8_000

# A gain this many times that at the end of the resolved range can matter again.
RISE = 1.5

# Samples go on down by this factor, for the weak integral action that a delicate plant allows.
LOWER = 1e-2

# An interval of gains this narrow, relatively, is rounding between two forbidden ones.
NARROWEST = 1e-9


def require_siso(plant: Realization) -> None:
    """Refuse a plant with several inputs or outputs."""
    if plant.D.shape != (1, 1):
        raise ValueError(
            f"plant has shape {plant.D.shape}, and a PID controller needs one input and one output; "
            "pick a loop as plant[i, j], or use stabilize or hinf_tune with a mask"
        )


def integral_sign(plant: Realization) -> float:
    """Return the sign that a stabilising integral gain must have, or zero if there is none.

    The characteristic function at ``s = 0`` is the integral gain times the plant's numerator there,
    and it is positive in a stable loop.
    """
    n, q = plant.order, plant.nchannels
    identity = np.diag(np.r_[np.zeros(n + 1), np.ones(q)])
    signs = np.r_[np.ones(n), -1.0, np.ones(q)][:, None]
    matrix = identity - signs * plant.matrix
    if is_singular(matrix, identity + np.abs(plant.matrix)):
        return 0.0
    return float(np.linalg.slogdet(matrix)[0])


def require_integral_sign(plant: Realization) -> float:
    """Return `integral_sign`, refusing a plant that has none."""
    if not (sign := integral_sign(plant)):
        raise ValueError(
            "plant has a zero or a hidden mode at s = 0, so no loop with integral action is stable; "
            "remove the common factor, or use a controller without an integrator"
        )
    return sign


@dataclass(frozen=True, eq=False)
class FrequencySamples:
    """The frequency response `values` of a plant, at the rising frequencies `omega`."""

    evaluate: Evaluator
    omega: Array
    values: Array

    def including(self, omega: Array) -> FrequencySamples:
        """Return these samples and those at more frequencies, leaving out poles and zeros."""
        values = self.evaluate(1j * omega)[:, 0, 0]
        usable = np.isfinite(values) & (values != 0)
        omega, order = np.unique(np.r_[self.omega, omega[usable]], return_index=True)
        return FrequencySamples(self.evaluate, omega, np.r_[self.values, values[usable]][order])

    def zoomed(self, omega: float, share: float) -> FrequencySamples:
        """Return these samples and fine ones within a share of a frequency."""
        return self.including(omega * (1 + min(share, 0.5) * np.linspace(-1, 1, 61)))


def sample_plant(
    plant: Realization, spacing: float, added_delay: float = 0.0, derivative: bool = False
) -> FrequencySamples:
    """Sample the frequency response, in steps of about `spacing` in its logarithm.

    The phase of the delays is followed up to `RESOLVED_RADIANS`, and beyond that wherever the gain
    rises again, as at a resonance. With `derivative`, the gain counts times the frequency.
    """
    grid = response_grid(plant, spacing, added_delay)
    samples = FrequencySamples(Evaluator(plant), np.zeros(0), np.zeros(0, dtype=complex))
    samples = samples.including(np.r_[grid[0] * np.geomspace(LOWER, 1, 24), grid])
    if not samples.omega.size:
        raise ValueError("plant is zero at every frequency, so no controller acts on it")
    longest = plant.channel_tau.max(initial=0.0)
    for _ in range(SPLITS):
        omega, values = samples.omega, samples.values
        radians, size = omega * longest, np.abs(values) * omega**derivative
        last = size[radians < RESOLVED_RADIANS][-1]
        matters = (radians < RESOLVED_RADIANS) | (size > RISE * last)
        jumps = np.maximum(np.abs(np.log(values[1:] / values[:-1])), np.diff(radians))
        split = (jumps > 4 * spacing) & (matters[1:] | matters[:-1])
        middles = (omega[1:] + omega[:-1])[split] / 2
        samples = samples.including(middles[: max(MAX_SAMPLES - len(omega), 0)])
    return samples


def lag_to_instability(response: Array) -> Array:
    """Return the phase lag, from zero to a full turn, that makes each value real and negative."""
    return np.angle(response) + np.pi


def sampled_margin(omega: Array, responses: Array) -> Array:
    """Return the delay margin that the gain crossovers of each row of open-loop responses give."""
    level = np.log(np.abs(responses))
    rows, k = np.nonzero((level[:, :-1] > 0) != (level[:, 1:] > 0))
    share = level[rows, k] / (level[rows, k] - level[rows, k + 1])
    crossing = responses[rows, k] * (responses[rows, k + 1] / responses[rows, k]) ** share
    delays = lag_to_instability(crossing) / (omega[k] * (omega[k + 1] / omega[k]) ** share)
    margins = np.full(len(responses), np.inf)
    np.minimum.at(margins, rows, delays)
    return margins


def allowed_gains(omega: Array, response: Array, sensitivity: float, margin: float) -> Array:
    """Return the rising intervals of ``k > 0`` at which ``k * response`` meets both requirements.

    The response is that of the open loop. No root crosses the axis inside an interval, but whether
    the loop is stable there is left open.
    """
    size = np.abs(response)
    # The distance from -1 is too small between the roots of a quadratic in the gain.
    cosine, room = -response.real / size, 1 - 1 / sensitivity**2
    inside = np.flatnonzero(cosine > np.sqrt(room))
    root = np.sqrt(cosine[inside] ** 2 - room)
    lows, highs = [(cosine[inside] - root) / size[inside]], [(cosine[inside] + root) / size[inside]]

    def forbid(first: Array, second: Array) -> None:
        lows.append(np.minimum(first, second))
        highs.append(np.maximum(first, second))

    # Neighbouring samples are joined where both are too close, or the negative axis lies between.
    left = (cosine[:-1] > 0) & (cosine[1:] > 0)
    near = np.minimum(cosine[:-1], cosine[1:]) > np.sqrt(room)
    k = np.flatnonzero(near | (left & (response.imag[:-1] * response.imag[1:] <= 0)))
    forbid(1 / size[k], 1 / size[k + 1])
    if near[-1]:
        forbid(1 / size[-1:], np.array([np.inf]))
    if margin:
        spare = lag_to_instability(response) - margin * omega
        k = np.flatnonzero((spare[:-1] <= 0) | (spare[1:] <= 0))
        ends = np.array([spare[k], spare[k + 1]])
        with np.errstate(all="ignore"):
            share = ends[0] / (ends[0] - ends[1])
        share = np.where(ends > 0, share, [[0.0], [1.0]])
        forbid(*(1 / (size[k] * (size[k + 1] / size[k]) ** share)))
    low, high = np.concatenate(lows), np.concatenate(highs)
    order = np.argsort(low)
    gaps = np.c_[np.r_[0.0, np.maximum.accumulate(high[order])], np.r_[low[order], np.inf]]
    return gaps[gaps[:, 0] * (1 + NARROWEST) < gaps[:, 1]]
