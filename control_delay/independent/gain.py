"""The gain of the delay-free loop ``G(j omega)`` that the delays close.

Some delays put a root at ``j omega`` exactly if ``I - G(j omega) Z`` is singular for some phasors
`Z`. A loop that is stable without delay is therefore stable for every delay exactly if the spectral
radius of ``G Z`` is below one for all `Z` and all positive frequencies. If it reaches one at zero
frequency only, no finite delay has those phasors: the loop is stable, but on the boundary.
"""

from dataclasses import dataclass

import numpy as np
import scipy.optimize

from ..base.arrays import Array
from ..base.rounding import EPS, UNIT_GAIN
from ..evaluation.enclosure import SystemEnclosure
from ..evaluation.evaluator import Evaluator
from ..evaluation.grids import log_grid, natural_poles, with_points
from ..model.realization import Realization
from ..numerics.stacks import spectral_radius
from ..spectrum.outer import frequency_bound

# A gain this close to one at zero frequency would make a sweep crawl, so it is expanded there.
NEAR_BOUNDARY = 1e-4

# The gain is sampled from this share of the slowest rate up, so many times per decade.
LOWEST_SAMPLE = 1e-7
PER_DECADE = 4


@dataclass(frozen=True)
class Outcome:
    """What is known of one loop. For `stable` False, `tau` puts a root at ``j omega`` or beyond.

    A `reason` explains None, or a False that is not a crossing. `budget_spent` marks a None that
    a larger budget of cells may settle.
    """

    stable: bool | None
    method: str
    robust: bool = False
    omega: float = np.nan
    tau: Array | None = None
    reason: str = ""
    budget_spent: bool = False


class LoopGain:
    """Evaluate the gain of a loop without inputs and outputs."""

    def __init__(self, model: Realization) -> None:
        self.enclosure = SystemEnclosure(model)
        self.matrices = Evaluator(self.enclosure.model.opened())
        self.omega_max = frequency_bound(self.enclosure)
        self.poles = natural_poles(self.enclosure.model, cut_open=True)
        self.slowest = float(np.abs(self.poles).min(initial=self.omega_max))

    def __call__(self, omega: Array, phasors: Array | float = 1.0) -> Array:
        """Return the spectral radius of ``G Z``, cut off as in `moduli`."""
        return self.moduli(omega, phasors)[:, 0]

    def moduli(self, omega: Array, phasors: Array | float = 1.0) -> Array:
        """Return those of all eigenvalues, largest first, cut off at two so that poles do no harm."""
        G = self.matrices(1j * omega)
        finite = np.asarray(np.isfinite(G).all(axis=(1, 2)))
        radii = np.abs(np.linalg.eigvals(np.where(finite[:, None, None], G, 0.0) * phasors))
        return np.where(finite[:, None], np.minimum(np.sort(radii)[:, ::-1], 2.0), 2.0)

    def grid(self) -> Array:
        """Return frequencies from zero to past the last possible root, with the resonances."""
        steps = log_grid(LOWEST_SAMPLE * self.slowest, self.omega_max, PER_DECADE)
        resonant = self.poles[self.poles.imag > np.abs(self.poles.real)].imag
        return with_points(np.unique(np.r_[0.0, steps]), resonant)

    def rounding_at_zero(self, phasors: Array | float = 1.0) -> float:
        """Estimate how far rounding the data moves the gain at zero frequency, if that is near one.

        This is a sample, not a bound. It only chooses between seeking a proof, seeking a counterexample
        and giving up; `confirm` and `boundary` then prove either verdict.
        """
        model, gain = self.enclosure.model, self(np.zeros(1), phasors)[0]
        if abs(gain - 1) > 1e-3:
            return UNIT_GAIN
        noise = np.random.default_rng(0).uniform(-EPS, EPS, (4, *model.internal_matrix.shape))
        M, n = model.internal_matrix * (1 + 2 * noise), model.order
        G = M[:, n:, n:] - M[:, n:, :n] @ np.linalg.solve(M[:, :n, :n], M[:, :n, n:])
        moves = spectral_radius(G * phasors) - gain
        return max(UNIT_GAIN, 4 * float(np.abs(moves).max()))

    def crossing(
        self, low: float, high: float, phasors: Array | float = 1.0
    ) -> tuple[float, float]:
        """Return a frequency of unit gain, and the angle of the eigenvalue that has it.

        If the gain does not pass one between the ends, it is taken to touch one at `low`.
        """

        def excess(omega: float) -> float:
            return float(self(np.array([omega]), phasors)[0] - 1)

        if excess(low) * excess(high) < 0:
            low = scipy.optimize.brentq(excess, low, high, xtol=EPS**4 * high, maxiter=500)
        values = np.linalg.eigvals(self.matrices(np.array([1j * low]))[0] * phasors)
        return float(low), float(np.angle(values[np.abs(values).argmax()]) % (2 * np.pi))


def within_rounding(method: str, omega: float) -> Outcome:
    """Return the outcome for a gain that rounding may put on either side of one."""
    reason = f"rounding hides whether a root can reach the axis at frequency {omega:.4g}"
    return Outcome(None, method, reason=reason)
