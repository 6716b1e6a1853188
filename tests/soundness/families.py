"""Seeded hard cases. The oracles see plain matrices; the package sees them in disguise."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy.linalg

import control_delay as cd
from tests import oracles, systems


@dataclass
class Case:
    """``x' = A x + sum Ad x(t - tau) + sum Nd x'(t - tau) + B u``, ``y = C x``.

    The package gets ``kron(I, .) + kron(coupling, I)``: the same roots, `copies` times over.
    `slack` is the relative change of an answer that rounding the disguised matrices can explain.
    """

    A: np.ndarray
    Ad: list
    tau: np.ndarray
    Nd: list = field(default_factory=list)
    copies: int = 1
    coupling: float = 0.0
    slack: float = 1e-8
    mix: bool = True
    unit: float = 1.0
    B: np.ndarray = None
    C: np.ndarray = None
    system: cd.DelayStateSpace = None

    @property
    def one_delay(self):
        return len(self.tau) == 1

    @cached_property
    def crossings(self):
        return oracles.directed_crossings(self.A, self.Ad[0], *self.Nd)

    @cached_property
    def stable_without_delay(self):
        return self.is_stable(0 * self.tau)

    def is_stable(self, tau):
        """Count the crossings up to one delay; for several, find the roots by collocation."""
        if not (self.one_delay and tau[0]):
            return oracles.abscissa(self.A, self.Ad, tau, 30, self.Nd) < -1e-12
        roots = oracles.collocation_roots(self.A, self.Ad, [0], -1e-12, Nd=self.Nd)
        passed = [
            direction * max(0, np.ceil((omega * tau[0] - angle) / (2 * np.pi)))
            for omega, angle, direction in self.crossings
        ]
        return len(roots) + 2 * sum(passed) == 0

    @cached_property
    def margin(self):
        """The margin for one delay; an upper estimate of it for several."""
        if not self.stable_without_delay:
            return 0.0
        if self.one_delay:
            return min((angle / omega for omega, angle, _ in self.crossings), default=np.inf)
        samples = 8 if len(self.tau) == 2 else 3
        return oracles.box_margin(self.A, self.Ad, np.ones(len(self.tau)), samples)

    def disguised(self, rng):
        """Add the system, in another basis, state scaling and time unit."""
        n, identity = len(self.A) * self.copies, np.eye(self.copies)
        T = np.linalg.qr(rng.standard_normal((n, n)))[0] if self.mix else np.eye(n)
        scale, unit = 1e6 ** rng.uniform(-1, 1, (n, 1)), 10.0 ** rng.integers(-6, 7)
        left, right = scale * T, T.T / scale.T
        chain = self.coupling * np.kron(np.eye(self.copies, k=1), np.eye(len(self.A)))
        A = unit * left @ (np.kron(identity, self.A) + chain) @ right
        Ad, Nd = (
            [left @ np.kron(identity, M) @ right for M in terms] for terms in (self.Ad, self.Nd)
        )
        # The signals meet only the first copy, which no other one drives in this direction.
        B, C = rng.standard_normal((len(self.A), 2)), rng.standard_normal((1, len(self.A)))
        into, out_of = unit * left[:, : len(B)] @ B, C @ right[: len(B)]
        system = cd.DelayStateSpace(
            A, unit * np.array(Ad), self.tau / unit, into, out_of, Nd=Nd or None
        )
        return replace(self, unit=unit, B=B, C=C, system=system)


def plain(rng, delays=None, n=None):
    n, delays = n or rng.integers(1, 5), delays or rng.choice([1, 1, 2, 3])
    A, Ad = systems.random_matrices(rng, n, delays, damping=rng.choice([-0.05, 0.05, 0.3, 1, 2]))
    return Case(A, Ad, rng.uniform(0.05, 2, delays))


def commensurate(rng):
    case = plain(rng, delays=2)
    return replace(case, tau=0.1 * rng.integers(1, 4) * np.array([1, rng.integers(1, 5)]))


def stiff(rng):
    """The delayed term acts through a lag that is up to a million times faster than the rest."""
    case, rate = plain(rng, 1, rng.integers(1, 4)), 10 ** rng.uniform(3, 6)
    n = len(case.A)
    A = np.block([[case.A, case.Ad[0]], [np.zeros((n, n)), -rate * np.eye(n)]])
    return Case(A, [rate * np.eye(2 * n, k=-n)], case.tau, mix=False)


def nearly_neutral(rng):
    """A fast state whose loop gain stays just below one, weakly coupled to a slow loop."""
    case, rate = plain(rng, 1, rng.integers(1, 3)), 10 ** rng.uniform(2, 6)
    A = scipy.linalg.block_diag(case.A, -rate)
    Ad = scipy.linalg.block_diag(case.Ad[0], -rate * (1 - 10 ** rng.uniform(-4, -1)))
    Ad[:-1, -1], Ad[-1, :-1] = 1e-6, 1.0
    return Case(A, [Ad], case.tau, mix=False, slack=1e-7)


def lightly_damped(rng):
    case, omega = plain(rng, 1, rng.integers(1, 3)), 10 ** rng.uniform(0, 3)
    decay = omega * 10 ** rng.uniform(-6, -3)
    A = scipy.linalg.block_diag(case.A, [[-decay, omega], [-omega, -decay]])
    Ad = scipy.linalg.block_diag(case.Ad[0], decay * rng.standard_normal((2, 2)))
    Ad[:-2, -2:], Ad[-2:, :-2] = np.sqrt(decay) * rng.standard_normal((2, 1, 1))
    return Case(A, [Ad], case.tau, slack=1e-6)


def identical_copies(rng):
    return replace(
        plain(rng, rng.choice([1, 1, 2]), rng.integers(1, 3)),
        copies=rng.integers(2, 4),
        mix=rng.random() < 0.7,
    )


def defective(rng):
    return replace(plain(rng, 1, rng.integers(1, 3)), copies=2, coupling=1.0, slack=1e-5)


def integrators(rng):
    """A chain of integrators under delayed state feedback."""
    n = rng.integers(1, 4)
    gains = np.poly(-rng.uniform(0.2, 1.5, n))[:0:-1]
    return Case(
        np.eye(n, k=1),
        [-np.outer(np.eye(n)[-1], gains)],
        rng.uniform(0.05, 1, 1),
        mix=rng.random() < 0.5,
    )


def rank_deficient(rng):
    n, delays = rng.integers(2, 6), rng.integers(1, 4)
    A, Ad = systems.random_matrices(rng, n, delays, rank=1, damping=rng.choice([0.05, 0.5]))
    tau = rng.uniform(0.05, 2, delays)
    if delays > 1:
        A, Ad[0] = A + Ad[0], 0 * Ad[0]
        tau[-1] *= rng.random() < 0.7
    return Case(A, Ad, tau)


def near_boundary(rng):
    while not 0 < (case := plain(rng, 1)).margin < 10:
        pass
    return replace(case, tau=np.array([case.margin * (1 + rng.choice([-1e-6, 1e-6]))]))


def long_delay(rng):
    return replace(plain(rng, 1, rng.integers(1, 4)), tau=10 ** rng.uniform(1.5, 3, 1))


def neutral(rng):
    case = plain(rng, 1, rng.integers(1, 3))
    Nd = rng.standard_normal(case.A.shape)
    Nd *= rng.choice([0.5, 0.9, 0.99, 0.999]) / np.abs(np.linalg.eigvals(Nd)).max()
    return replace(case, Nd=[Nd], slack=1e-7)


FAMILIES = (
    plain,
    commensurate,
    stiff,
    nearly_neutral,
    lightly_damped,
    identical_copies,
    defective,
    integrators,
    rank_deficient,
    near_boundary,
    long_delay,
    neutral,
)


def make_case(seed):
    rng = np.random.default_rng(seed)
    return FAMILIES[seed % len(FAMILIES)](rng).disguised(rng)
