"""Turn the past of the state into the past of the signals that enter the delays."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array, clean_product, clean_sum, is_singular
from ..base.errors import LimitError
from ..base.limits import MAX_HISTORY_PIECES
from ..base.rounding import EPS
from ..model.realization import Realization
from .experiment import SAME_INSTANT, Experiment
from .piecewise import Basis, Piecewise

# The first look at a history function takes this many pieces, so that a pulse in it is seen.
FIRST_PIECES = 4


# The paths through delays in a row that are added up before a loop counts as not dying out.
MAX_PATHS = 2000


class History:
    """The signals `z` before the start, when the state followed its history and the input was 0."""

    def __init__(
        self, model: Realization, experiment: Experiment, basis: Basis, tolerance: float
    ) -> None:
        self._model, self._experiment = model, experiment
        self._basis, self._tolerance = basis, tolerance
        # The past need not obey the differential equation, so x' is taken from the history.
        self._F = clean_sum(model.F, -clean_product(model.Fn, model.A))
        self._links = clean_sum(model.Dzw, -clean_product(model.Fn, model.H))

    def over(self, spans: list[tuple[float, float]]) -> Piecewise:
        """Return `z` on rising intervals of the clock, with zeros in the gaps between them."""
        shape = (1, len(self._basis.nodes), self._model.nchannels)
        history = self._experiment.history
        if not callable(history):
            edges = np.array([spans[0][0], spans[-1][1]])
            return Piecewise(self._basis, edges, np.zeros(shape) + self._steady(history))
        past = Piecewise(self._basis, np.array([spans[0][0]]), np.zeros((0, *shape[1:])))
        sample = self._sampler(history)
        for start, stop in spans:
            if start > past.edges[-1]:
                past.extend(np.array([start]), np.zeros(shape))
            if stop > past.edges[-1]:
                self._fit(sample, past, stop)
        return past

    def _steady(self, state: Array) -> Array:
        z, identity = self._F @ state, np.eye(len(self._links))
        if not z.any():
            return z
        if is_singular(identity - self._links, identity + np.abs(self._links)):
            raise ValueError(
                "history cannot be held constant: a loop of delays without a state has unit gain; "
                "give history=0"
            )
        return np.linalg.solve(identity - self._links, z)

    def _sampler(self, history: Callable[[float], Array]) -> Callable[[Array], Array]:
        """Return a function that gives ``[a, b]`` with ``z = a + b'`` at an array of times."""
        origin, paths = self._experiment.times[0], self._paths()

        def sample(times: Array) -> Array:
            total = np.zeros((times.size, 2 * self._model.nchannels))
            for lag, gain in paths:
                states = np.array([history(origin + t - lag) for t in times.ravel().tolist()])
                total += states @ np.vstack(list(gain)).T
            return total.reshape(*times.shape, -1)

        return sample

    def _paths(self) -> list[tuple[float, Array]]:
        """List the lags at which ``[x, x']`` reach `z` through delays in a row, with their gains."""
        model = self._model
        waiting, paths = {0.0: np.array([self._F, model.Fn])}, []
        largest = np.abs(waiting[0.0])
        while waiting:
            lag = min(waiting)
            same = [key for key in waiting if key <= lag * (1 + SAME_INSTANT)]
            gain = np.sum([waiting.pop(key) for key in same], axis=0)
            largest = np.maximum(largest, np.abs(gain))
            if not (np.abs(gain) > EPS * largest).any():
                continue
            paths.append((lag, gain))
            if self._experiment.delays is not None and clean_product(self._links, gain).any():
                raise ValueError(
                    "history must be a constant when tau varies and one delay feeds another"
                )
            if len(paths) > MAX_PATHS or (np.abs(gain) * EPS > np.abs(paths[0][1]).max()).any():
                raise ValueError(
                    "history does not determine the past of a loop of delays without a state, "
                    "because that loop does not die out; give a constant history"
                )
            for k, tau in enumerate(model.tau):
                onward = (self._links * (model.owner == k)) @ gain
                waiting[lag + tau] = waiting.get(lag + tau, 0.0) + onward
        return paths

    def _fit(self, sample: Callable[[Array], Array], past: Piecewise, stop: float) -> None:
        """Extend `past` to `stop`, halving pieces until polynomials fit them."""
        basis, q, start = self._basis, self._model.nchannels, past.edges[-1]
        shortest = max(self._experiment.resolution, SAME_INSTANT * abs(start))
        edges = np.linspace(start, stop, FIRST_PIECES + 1)
        starts, ends = edges[:-1], edges[1:]
        peak = np.zeros(2 * q)
        done_ends: list[Array] = []
        done: list[Array] = []
        while len(starts):
            if len(starts) + sum(map(len, done_ends)) > MAX_HISTORY_PIECES:
                raise LimitError(
                    f"history needs more than {MAX_HISTORY_PIECES} polynomial pieces; give a "
                    "smoother function, such as a spline through the samples"
                )
            lengths = (ends - starts)[:, None]
            times = starts[:, None] + lengths * basis.nodes
            # The ends are read from just inside, where a jump has its one-sided value.
            times[:, 0], times[:, -1] = np.nextafter(starts, ends), np.nextafter(ends, starts)
            values = sample(times)
            peak = np.maximum(peak, np.abs(values).max(axis=(0, 1)))
            # The rounding of the times shows in the values; it also ends the halving at a jump.
            blur = np.ptp(values, axis=1) * shortest / lengths / 4
            fits = (basis.tail(values) <= self._tolerance * peak + blur).all(axis=1)
            fits |= lengths[:, 0] <= 4 * shortest
            slopes = basis.derivative @ (values[..., q:] - values[:, :1, q:]) / lengths[..., None]
            done_ends.append(ends[fits])
            done.append((values[..., :q] + slopes)[fits])
            middles = (starts + ends)[~fits] / 2
            starts, ends = np.r_[starts[~fits], middles], np.r_[middles, ends[~fits]]
        ends, z = np.concatenate(done_ends), np.concatenate(done)
        order = np.argsort(ends)
        past.extend(ends[order], z[order], self._tolerance * np.abs(z[order]).max(axis=1))
