"""One script, run by the package and by the oracle."""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import control as ct
import numpy as np

import control_delay as cd
from tests.diagrams import typed
from tests.diagrams.oracle import Function, Matrix, with_delay
from tests.soundness.campaign import require


class Diagram:
    def __init__(self, script):
        self.script = script

    def run(self, names):
        exec(self.script, names)
        return names

    @cached_property
    def built(self):
        """The script's variables as the package makes them."""
        return self.run({"ct": ct, "cd": cd, "s": ct.tf("s")})

    @cached_property
    def typed(self):
        """The script's variables as the oracle makes them."""
        return self.run(typed.namespace())

    @property
    def system(self):
        return self.built["sys"]

    @cached_property
    def truth(self):
        return Truth(self.typed["sys"])

    @cached_property
    def stable(self):
        """The truth. Where an unstable hidden mode may have been dropped, the package says if it was."""
        truth = self.truth
        return truth.modes.stable and (truth.spare.stable or self.system.is_stable())

    def moving(self):
        """Choose a delay. Return its number in the oracle, and its places in ``sys.tau``."""
        block, values = self.truth.block, self.truth.delays
        used = sorted(block.channels, key=lambda k: (block.delays[k - 1][0] != "h", k))
        for k in used:
            if block.delays[k - 1][0]:
                return k, [self.system.delay_names.index(block.delays[k - 1][0])]
            if [values[j - 1] for j in used].count(values[k - 1]) == 1:
                places = np.isclose(self.system.tau, float(values[k - 1]), rtol=1e-12, atol=0)
                if places.any():
                    return k, np.flatnonzero(places).tolist()
        return require(False)


class Truth:
    """A block of the oracle at its delays."""

    def __init__(self, block):
        self.block = block
        self.delays = tuple(value for _, value in block.delays)
        self.modes = Function(block.modes, self.delays)
        self.spare = Function(block.spare, self.delays)

    @cached_property
    def transfer(self):
        return Matrix(self.block.rows, self.delays)

    @cached_property
    def time(self):
        """The longest delay, as a scale for the questions that are asked."""
        return float(max(self.delays))

    @cached_property
    def pace(self):
        """A time in which the outputs do something: the longest delay, or a middling lag."""
        return max(self.time, 1 / np.median(np.abs(self.transfer.landmarks)))

    @cached_property
    def with_spare_modes(self):
        return Truth(replace(self.block, modes=self.block.modes * self.block.spare))

    def stable_at(self, k, value):
        return Function(self.block.modes, with_delay(self.delays, k, value)).stable

    def hopeless(self, k):
        """Tell whether the system is unstable for a reason that delay `k` has no part in."""
        return any(
            not f.strongly_stable or f.at_origin[0] or not (f.polynomial.degrees[k] or f.stable)
            for f, _ in self.modes.factors
        )

    def margin(self, k):
        """Return the margin of delay `k` from zero, and its doubt."""
        if not self.stable_at(k, 0):
            return 0.0, 0.0
        return min(self.modes.crossings(k, 0.0), default=(np.inf, 0.0))

    def windows(self, k, end):
        """Return the stable intervals of delay `k` up to `end`; each end is ``(delay, doubt)``."""
        if self.hopeless(k):
            return []
        inner = [crossing for crossing in self.modes.crossings(k, end) if crossing[0] < end]
        ends = [(0.0, 0.0), *inner, (end, 0.0)]
        return [(a, b) for a, b in pairwise(ends) if self.stable_at(k, (a[0] + b[0]) / 2)]

    def radius(self, k):
        """Return the distance from delay `k` to the nearest crossing, and its doubt."""
        tau = float(self.delays[k - 1])
        distances = [(abs(at - tau), doubt) for at, doubt in self.modes.crossings(k, tau)]
        return min(distances, default=(np.inf, 0.0))
