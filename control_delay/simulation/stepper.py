"""One pass of a simulation: try pieces, measure their error, and keep the good ones."""

from dataclasses import dataclass

import numpy as np

from ..model.arrays import EPS, Array
from ..model.errors import LimitError
from ..model.realization import Realization
from .collocation import Integrator
from .experiment import Experiment, impulse_train
from .history import History
from .piecewise import Piecewise, basis_of

# The rounding in a signal, relative to the terms that it is the sum of. No piece can do better.
NOISE = 64 * EPS

# Rounding in the rates changes sign from node to node, so only this share of it builds up.
DRIFT_SHARE = 1e-3

# An output that never rises this far above its rounding is zero.
ABOVE_NOISE = 100.0

# The simulation stops at this size, while products of signals and matrices are still finite.
OVERFLOW = 1e250

# Bounds on the work of one pass, besides that for the corners of the input.
MAX_TRIALS = 200_000
MAX_PIECES = 2_000_000
TRIALS_PER_CORNER, PIECES_PER_CORNER = 100, 1000

# Responses of a step to its own delayed signals are kept for reuse, up to this many numbers.
CACHED_NUMBERS = 10_000_000

TINY = float(np.finfo(float).tiny)


@dataclass(frozen=True)
class Trial:
    """Consecutive pieces, with one entry for each.

    `signals` holds ``[x, y, z]`` at the nodes, `size` their largest values there, and `area` the
    integral of that from the start. `noise` is their rounding, `allowed` the error they may have,
    and `excess` the worst ratio to that.
    """

    edges: Array
    signals: Array
    size: Array
    area: Array
    noise: Array
    allowed: Array
    excess: Array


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
    visible
        Marks the outputs that have been more than rounding.
    """

    past: Piecewise

    def __init__(
        self, model: Realization, experiment: Experiment, degree: int, tolerance: float, keep: bool
    ) -> None:
        n, p, clock = model.order, model.noutputs, experiment.clock
        self.model, self.experiment, self.tolerance = model, experiment, tolerance
        self.basis = basis_of(degree)
        self.integrator = Integrator(model.A, self.basis)
        self.history = History(model, experiment, self.basis, tolerance)
        self.resolution = experiment.resolution
        self.now, self.end = 0.0, float(clock[-1]) + 8 * self.resolution
        self.y, self.z = slice(n, n + p), slice(n + p, None)
        self.samples = np.full((len(clock), n + p), np.nan)
        self.outputs = (
            Piecewise(self.basis, np.zeros(1), np.zeros((0, degree + 1, p))) if keep else None
        )
        self.peak, self.visible = np.zeros(len(model.matrix)), np.zeros(p, dtype=bool)
        self.overflowed, self._area = False, np.zeros(len(model.matrix))

        self._corners, self._u = clock[experiment.corners], experiment.inputs[experiment.corners]
        self._slopes = np.diff(self._u, axis=0) / np.diff(self._corners)[:, None]
        self._input_sizes = np.maximum(np.abs(self._u[:-1]), np.abs(self._u[1:]))
        kick_times, self._kicks, self.impulsive = impulse_train(model, experiment)
        self._kick_times = self.snapped(kick_times)
        self.stops = np.unique(np.r_[self._corners[1:-1], self._kick_times, self.end])
        self._state, self._sizes = experiment.state, np.abs(model.matrix)
        self._state_gains = self._sizes[n:, :n].sum(axis=1)
        self._trials_left = MAX_TRIALS + TRIALS_PER_CORNER * len(self._corners)
        self._pieces_left = MAX_PIECES + PIECES_PER_CORNER * len(self._corners)
        self._responses: dict[tuple[float, bytes], Array] = {}

    @property
    def running(self) -> bool:
        """Whether there is time left to simulate."""
        return self.now < self.end - self.resolution and not self.overflowed

    def snapped(self, times: Array) -> Array:
        """Move times onto the output times that they miss only by rounding."""
        clock = self.experiment.clock
        nearest = clock[clock[:-1].searchsorted(times - self.resolution)]
        return np.where(np.abs(nearest - times) <= self.resolution, nearest, times)

    def attempt(self, edges: Array, w: Array, source: Array) -> Trial:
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
        n, lengths = self.model.order, edges[1:] - edges[:-1]
        signals = self._solve(edges, w)
        size = np.abs(signals).max(axis=1)
        area = self._area + (size * lengths[:, None]).cumsum(axis=0)

        inputs = self._input_sizes[self._segment(edges)]
        terms = np.concatenate([inputs, source], axis=1) @ self._sizes[:, n:].T
        # The Schur basis mixes the states, so each has the rounding of the largest.
        memory = lengths / (1 + lengths * self.integrator.norm)
        state = (size[:, :n] + memory[:, None] * terms[:, :n]).max(axis=1, initial=0.0)
        if self.integrator.norm * lengths.max() > 1 / DRIFT_SHARE:
            state += DRIFT_SHARE * self.integrator.drift(lengths, size[:, :n], terms[:, :n])
        terms[:, :n] = state[:, None]
        terms[:, n:] += state[:, None] * self._state_gains
        noise = NOISE * terms
        # The mean, unlike the peak, does not let a narrow pulse excuse errors long after it.
        allowed = self.tolerance * np.maximum(size, area / edges[1:, None]) + noise + TINY
        excess = (self.basis.tail(signals) / allowed).max(axis=1, initial=0.0)
        excess[np.isnan(excess)] = np.inf
        return Trial(edges, signals, size, area, noise, allowed, excess)

    def _solve(self, edges: Array, w: Array) -> Array:
        n, matrix, lengths = self.model.order, self.model.matrix, edges[1:] - edges[:-1]
        k = self._segment(edges)
        offsets = (edges[:-1] - self._corners[k])[:, None] + lengths[:, None] * self.basis.nodes
        u = self._u[k, None] + offsets[..., None] * self._slopes[k, None]
        signals = np.concatenate([u, w], axis=2) @ matrix[:, n:].T
        x = self.integrator.solve(self._starts(edges), lengths, signals[..., :n])
        signals[..., :n] = x
        signals[..., n:] += x @ matrix[n:, :n].T
        return signals

    def attempt_coupled(
        self, stop: float, w: Array, source: Array, own: Array
    ) -> tuple[Trial, Array, Array]:
        """Solve one piece that may be longer than some delays.

        Channel `i` gets ``own[i] @ z[:, i]`` from the piece itself, on top of ``w[:, i]``. Returns
        the piece, its complete `w`, and the error allowed in that.
        """
        edges, short = np.array([self.now, stop]), np.asarray(own.any(axis=(1, 2)))
        if short.any():
            own, z = own[short], self._solve(edges, w[None])[0, :, self.z][:, short]
            loop = (own @ self._response(stop - self.now, short)).reshape(z.size, z.size)
            try:
                more = np.linalg.solve(np.eye(z.size) - loop, (own @ z.T[..., None]).ravel())
            except np.linalg.LinAlgError:
                more = np.full(z.size, np.nan)
            w = w.copy()
            w[:, short] += more.reshape(z.T.shape).T
        source = np.maximum(source, np.abs(w).max(axis=0))
        trial = self.attempt(edges, w[None], source[None])
        return trial, w, np.maximum(trial.allowed[0, self.z], self.tolerance * source)

    def _response(self, length: float, short: Array) -> Array:
        """Return the map from `w` to `z` at the nodes, as (channel, node, channel and node)."""
        key = (length, short.tobytes())
        if key not in self._responses:
            model, nodes = self.model, len(self.basis.nodes)
            size = nodes * int(short.sum())
            w = np.eye(size).reshape(size, -1, nodes).swapaxes(1, 2)
            rest, lengths = np.zeros((size, model.order)), np.full(size, length)
            x = self.integrator.solve(rest, lengths, w @ model.H[:, short].T, chained=False)
            z = x @ model.F[short].T + w @ model.Dzw[np.ix_(short, short)].T
            if len(self._responses) * z.size > CACHED_NUMBERS:
                self._responses.clear()
            self._responses[key] = np.ascontiguousarray(z.T)
        return self._responses[key]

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
        if not self.visible.all():
            self.visible |= (size > ABOVE_NOISE * trial.noise[:count])[:, self.y].any(axis=0)
        self.now, self._area = float(edges[-1]), trial.area[last]
        self.peak = np.maximum(self.peak, size.max(axis=0))
        self._state = signals[last, -1, : self.model.order]
        self.overflowed = not self.peak.max(initial=0.0) < OVERFLOW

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
