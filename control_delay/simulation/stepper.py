"""One pass of a simulation: try pieces, measure their error, and keep the good ones."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.errors import LimitError
from ..base.limits import MAX_PIECES, MAX_STEPS
from ..model.realization import Realization
from .equations import NOISE, Equations
from .experiment import Experiment, impulse_train
from .history import History
from .piecewise import Piecewise, basis_of
from .rounding import Cancellations

# A piece closes the loops through its short delays if their gain on it is above this.
HIGH_LOOP_GAIN = 1e3

# A signal that holds only errors is followed to this share of its size, and no closer.
ERRORS_FOLLOWED = 1e-3

# The simulation stops at this size, while products of signals and matrices are still finite.
OVERFLOW = 1e250

# Bounds on the work of one pass, besides that for the corners of the input.
TRIALS_PER_CORNER, PIECES_PER_CORNER = 100, 1000

TINY = float(np.finfo(float).tiny)


@dataclass(frozen=True)
class Pass:
    """The settings of a pass: its polynomials, its local error, and `Integrator`'s refinement."""

    degree: int
    tolerance: float
    refine: bool = False


@dataclass(frozen=True)
class Trial:
    """Consecutive pieces, with one entry for each.

    `signals` holds ``[x, y, z]`` at the nodes, `size` their largest values there, and `area` the
    integral of that from the start. `allowed` is the error they may have, and `excess` the worst
    ratio to that. `sources` is the size of ``[x, u, w]``.
    """

    edges: Array
    signals: Array
    size: Array
    area: Array
    allowed: Array
    excess: Array
    sources: Array


class Stepper:
    """The state of a simulation. What chooses the pieces is up to the caller.

    Attributes
    ----------
    now, end
        The clock, and where it stops: just past the last output, at which a signal may jump.
    past
        The signals `z` so far, with no more edges than their accuracy needs.
    samples
        ``[x, y]`` at the output times; NaN where the simulation did not get.
    outputs
        All pieces of `y`, if asked for.
    peak
        The largest size of ``[x, y, z]`` so far.
    cancellations
        Tells which of them are only errors.
    """

    past: Piecewise

    def __init__(
        self, model: Realization, experiment: Experiment, settings: Pass, keep: bool
    ) -> None:
        degree, tolerance = settings.degree, settings.tolerance
        n, p, clock = model.order, model.noutputs, experiment.clock
        self.model, self.experiment, self.tolerance = model, experiment, tolerance
        self.basis = basis_of(degree)
        self.history = History(model, experiment, self.basis, tolerance)
        self.resolution = experiment.resolution
        self.now, self.end = 0.0, float(clock[-1]) + 8 * self.resolution
        self.y, self.z = slice(n, n + p), slice(n + p, None)
        self.samples = np.full((len(clock), n + p), np.nan)
        self.outputs = (
            Piecewise(self.basis, np.zeros(1), np.zeros((0, degree + 1, p))) if keep else None
        )
        self.peak = np.zeros(len(model.matrix))
        self.overflowed, self._area = False, np.zeros(len(model.matrix))
        self._refine = settings.refine
        self._known_equations: dict[bytes, Equations] = {}
        self._open = self._equations(np.zeros(model.nchannels, dtype=bool))
        self.integrator = self._open.integrator

        self._corners, self._u = clock[experiment.corners], experiment.inputs[experiment.corners]
        self._slopes = np.diff(self._u, axis=0) / np.diff(self._corners)[:, None]
        self._input_sizes = np.maximum(np.abs(self._u[:-1]), np.abs(self._u[1:]))
        kick_times, self._kicks, reached = impulse_train(model, experiment)
        self.impulsive, known = reached[:p], np.r_[np.zeros(n + p, dtype=bool), reached[p:]]
        self.cancellations = Cancellations(
            model, experiment, self.integrator.rates, NOISE + tolerance, known
        )
        self._kick_times = self.snapped(kick_times)
        self.stops = np.unique(np.r_[self._corners[1:-1], self._kick_times, self._even_stops()])
        self._state, self._sizes = experiment.state, np.abs(model.matrix)
        self._trials_left = MAX_STEPS + TRIALS_PER_CORNER * len(self._corners)
        self._pieces_left = MAX_PIECES + PIECES_PER_CORNER * len(self._corners)

    def _even_stops(self) -> Array:
        """Return the end, and as many times before it as the fastest mode needs."""
        count = self.end * self.integrator.fewest_pieces
        if not count < MAX_STEPS:
            raise LimitError(
                "the fastest mode is more than 1e20 times faster than timepts is long; leave that "
                "mode out of the system, or shorten timepts"
            )
        return np.linspace(0, self.end, int(count) + 2)[1:]

    @property
    def running(self) -> bool:
        """Whether there is time left to simulate."""
        return self.now < self.end - self.resolution and not self.overflowed

    def keep_edges(self, times: Array) -> None:
        """Make pieces end at these times, and keep them apart in the record."""
        self.past.kept_edges = self.snapped(times)
        self.stops = np.union1d(self.stops, self.past.kept_edges)

    def snapped(self, times: Array) -> Array:
        """Move times onto the output times that they miss only by rounding."""
        clock = self.experiment.clock
        nearest = clock[clock[:-1].searchsorted(times - self.resolution)]
        return np.where(np.abs(nearest - times) <= self.resolution, nearest, times)

    def attempt(
        self, edges: Array, w: Array, source: Array, equations: Equations | None = None
    ) -> Trial:
        """Solve the pieces between `edges`, given the delayed signals at their nodes.

        `source` is the size of the recorded pieces that these were read from.
        """
        self._trials_left -= 1
        self._pieces_left -= len(w)
        if min(self._trials_left, self._pieces_left) < 0:
            raise LimitError(
                f"the response has too much detail: its steps ran out after {self.now:g} of "
                f"{self.end:g} time units; shorten timepts, or use pade() for the short delays"
            )
        n, lengths, equations = self.model.order, edges[1:] - edges[:-1], equations or self._open
        signals = self._solve(equations, edges, w)
        size = np.abs(signals).max(axis=1)
        area = self._area + (size * lengths[:, None]).cumsum(axis=0)

        inputs = self._input_sizes[self._segment(edges)]
        delayed = np.abs(w + equations.wired * signals[..., self.z]).max(axis=1)
        sources = np.concatenate([size[:, :n], inputs, delayed], axis=1)
        noise = equations.noise(lengths, size[:, :n], np.concatenate([inputs, source], axis=1))
        noise += ERRORS_FOLLOWED * self.peak * (edges[1:, None] <= self.cancellations.errors_until)
        # The mean, unlike the peak, does not let a narrow pulse excuse errors long after it.
        allowed = self.tolerance * np.maximum(size, area / edges[1:, None]) + noise + TINY
        excess = (self.basis.tail(signals) / allowed).max(axis=1, initial=0.0)
        excess[np.isnan(excess)] = np.inf
        return Trial(edges, signals, size, area, allowed, excess, sources)

    def _solve(self, equations: Equations, edges: Array, w: Array) -> Array:
        k, lengths = self._segment(edges), edges[1:] - edges[:-1]
        offsets = (edges[:-1] - self._corners[k])[:, None] + lengths[:, None] * self.basis.nodes
        u = self._u[k, None] + offsets[..., None] * self._slopes[k, None]
        return equations.solve(self._starts(edges), lengths, u, w)

    def attempt_coupled(
        self, stop: float, w: Array, source: Array, own: Array
    ) -> tuple[Trial, Array, Array]:
        """Solve one piece that may be longer than some delays.

        Channel `i` gets ``own[i] @ z[:, i]`` from the piece itself, on top of ``w[:, i]``. Returns
        the piece, its complete `w`, and the error allowed in that.
        """
        edges, short = np.array([self.now, stop]), np.asarray(own.any(axis=(1, 2)))
        length, equations, fed_back = stop - self.now, self._open, np.zeros_like(w)
        if short.any():
            own = own[short]
            if np.abs(equations.response(length, short)).max() > HIGH_LOOP_GAIN:
                equations, own = self._equations(short), own - np.eye(len(w))
            z = self._solve(equations, edges, w[None])[0, :, self.z][:, short]
            loop = (own @ equations.response(length, short)).reshape(z.size, z.size)
            try:
                more = np.linalg.solve(np.eye(z.size) - loop, (own @ z.T[..., None]).ravel())
            except np.linalg.LinAlgError:
                more = np.full(z.size, np.nan)
            fed_back[:, short] = more.reshape(z.T.shape).T
        w = w + fed_back
        source = np.maximum(source, np.abs(w).max(axis=0))
        trial = self.attempt(edges, w[None], source[None], equations)
        w += equations.wired * trial.signals[0, :, self.z]
        source = np.maximum(source, np.abs(w).max(axis=0))
        return trial, w, np.maximum(trial.allowed[0, self.z], self.tolerance * source)

    def _equations(self, wired: Array) -> Equations:
        key = wired.tobytes()
        if key not in self._known_equations:
            self._known_equations[key] = Equations(
                self.model, wired, self.basis, self._refine, self.end
            )
        return self._known_equations[key]

    def _segment(self, edges: Array) -> Array:
        """Return the straight part of the input that each piece lies in."""
        return self._corners[1:-1].searchsorted((edges[:-1] + edges[1:]) / 2)

    def _starts(self, edges: Array) -> Array:
        """Return the state now, and its jumps at the later edges."""
        starts = np.zeros((len(edges) - 1, self.model.order))
        starts[0] = self._state
        if len(self._kicks):
            first = self._kick_times.searchsorted(edges - self.resolution)
            pieces = np.repeat(np.arange(len(starts)), np.diff(first))
            np.add.at(starts, pieces, self._kicks[first[0] : first[-1]])
        return starts

    def accept(self, trial: Trial, count: int = 1) -> None:
        """Keep the first pieces of a trial."""
        edges, signals, last = trial.edges[: count + 1], trial.signals[:count], count - 1
        self._sample(edges, signals[..., : self.y.stop])
        if self.outputs is not None:
            self.outputs.extend(edges[1:], signals[..., self.y])
        if self.model.nchannels:
            # A joined piece should pass as it is when it comes out of the delay.
            self.past.extend(edges[1:], signals[..., self.z], trial.allowed[:count, self.z] / 2)
        size = trial.size[:count]
        self.cancellations.note(edges[1:], size, trial.sources[:count] @ self._sizes.T)
        self.now, self._area = float(edges[-1]), trial.area[last]
        self.peak = np.maximum(self.peak, size.max(axis=0))
        self._state = signals[last, -1, : self.model.order]
        self.overflowed = not self.peak.max(initial=0.0) < OVERFLOW

    def clear(self, outputs: Array) -> None:
        """Make the marked outputs exactly zero, as far as the simulation got."""
        samples = self.samples[:, self.y]
        samples[outputs & ~np.isnan(samples)] = 0.0
        if self.outputs is not None:
            self.outputs.values[..., outputs] = 0.0

    def _sample(self, edges: Array, values: Array) -> None:
        clock = self.experiment.clock
        bounds = clock.searchsorted(edges)
        first, counts = bounds[0], bounds[1:] - bounds[:-1]
        if bounds[-1] == first:
            return
        k = np.repeat(np.arange(len(counts)), counts)
        fractions = (clock[first : bounds[-1]] - edges[k]) / (edges[k + 1] - edges[k])
        rows = self.basis.interpolation(fractions)
        for piece in counts.nonzero()[0].tolist():
            start, stop = bounds[piece], bounds[piece + 1]
            self.samples[start:stop] = rows[start - first : stop - first] @ values[piece]
