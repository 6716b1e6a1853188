"""Stand-ins for `ct`, `cd` and `s` that compute exactly, and count modes by the manual's rules."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import reduce
from types import SimpleNamespace

import numpy as np

from tests.diagrams import exact
from tests.diagrams.exact import ONE, ZERO, Ratio, S
from tests.diagrams.quasi import QuasiPolynomial


@dataclass(frozen=True)
class Block:
    """A transfer matrix and its characteristic function `modes`, hidden modes included.

    `spare` holds hidden modes that the manual lets a system keep or drop. `channels` counts the
    signals that pass each delay, as typed. `delays` is None for a system of python-control, and
    otherwise the script's list of ``(name, value)``, in which delay `k` has place ``k - 1``.
    """

    rows: list
    modes: Ratio = ONE
    spare: Ratio = ONE
    channels: Counter = field(default_factory=Counter)
    delays: list | None = None
    inputs: tuple = ()
    outputs: tuple = ()

    @property
    def shape(self):
        return len(self.rows), len(self.rows[0])

    @property
    def entry(self):
        ((entry,),) = self.rows
        return entry

    def realized(self):
        """A MIMO transfer function has no states of its own, and is realized minimally."""
        if self.delays is None and self.shape != (1, 1):
            return replace(self, modes=exact.pole_polynomial(self.rows), delays=[])
        return self

    def repeated(self, signals, copies):
        """Put a SISO system on so many signals, with so many copies of its states."""
        channels = Counter({k: count * signals for k, count in self.channels.items()})
        rows = exact.diagonal(self.entry, signals)
        return Block(rows, self.modes**copies, self.spare**copies, channels, self.delays)

    def __add__(self, other):
        other = block(other)
        assert self.shape == other.shape
        rows = [list(map(Ratio.__add__, *pair)) for pair in zip(self.rows, other.rows)]
        return joined(rows, self, other)

    def __mul__(self, other):
        left, right = operands(self, block(other))
        if left.shape == (1, 1):
            left = left.repeated(right.shape[0], min(right.shape))
        elif right.shape == (1, 1):
            right = right.repeated(left.shape[1], min(left.shape))
        return together(exact.matrix_product(left.rows, right.rows), left, right)

    def __truediv__(self, other):
        other = block(other)
        if not other.dead_time():
            return self * other.inverse()
        remainder = self.dead_time() - other.dead_time()
        quotient = self.without_dead_time() * other.without_dead_time().inverse()
        return quotient * new_delay(self.delays, remainder) if remainder else quotient

    def inverse(self):
        return replace(self, rows=[[self.entry**-1]], modes=self.modes * self.entry)

    def _plain_delays(self):
        return {k: self.entry.factors.get(exact.symbol(k), 0) for k in self.channels}

    def dead_time(self):
        return sum(power * self.delays[k - 1][1] for k, power in self._plain_delays().items())

    def without_dead_time(self):
        """Stable states that are not connected to the entry may go with the dead time."""
        line = Ratio(1, {exact.symbol(k): power for k, power in self._plain_delays().items()})
        values = [value for _, value in self.delays]
        stable = stable_part(self.modes / self.entry.denominator, values)
        rows, modes = [[self.entry / line]], self.modes / stable
        return Block(rows, modes, self.spare * stable, Counter(), self.delays)

    def __pow__(self, power):
        return reduce(Block.__mul__, [self] * power)

    def __neg__(self):
        return replace(self, rows=[[-entry for entry in row] for row in self.rows])

    def __sub__(self, other):
        return self + -block(other)

    def __radd__(self, other):
        return block(other) + self

    def __rsub__(self, other):
        return block(other) - self

    def __rmul__(self, other):
        return block(other) * self

    def __rtruediv__(self, other):
        return block(other) / self

    def __getitem__(self, key):
        """Indexing keeps all states."""
        assert self.delays is not None
        outputs, inputs = (np.atleast_1d(np.arange(n)[k]) for n, k in zip(self.shape, key))
        return replace(self, rows=[[self.rows[i][j] for j in inputs] for i in outputs])


def stable_part(modes, delays):
    return Ratio(1, {f: k for f, k in modes.factors.items() if QuasiPolynomial(f, delays).stable})


def block(value):
    return value if isinstance(value, Block) else Block([[Ratio(value)]])


def operands(*parts):
    """Transfer functions combine as such, and are realized when they meet a delay system."""
    if all(part.delays is None for part in parts):
        return parts
    return [part.realized() for part in parts]


def together(rows, *parts):
    return Block(
        rows,
        math.prod((part.modes for part in parts), start=ONE),
        math.prod((part.spare for part in parts), start=ONE),
        sum((part.channels for part in parts), Counter()),
        next((part.delays for part in parts if part.delays), None),
    )


def joined(rows, *parts):
    """Return a system with all the states of its parts."""
    return together(rows, *operands(*parts))


def new_delay(delays, value, name=None):
    entry = (name, Ratio(value).gain)
    if name is None or entry not in delays:
        delays.append(entry)
    k = len(delays) if name is None else delays.index(entry) + 1
    return Block([[Ratio(1, {exact.symbol(k): 1})]], channels=Counter([k]), delays=delays)


def names(signals):
    return (signals,) if isinstance(signals, str) else tuple(signals)


def tf(numerators, denominators=None, dt=0, inputs=(), outputs=()):
    if denominators is None:
        return replace(block(numerators), inputs=names(inputs), outputs=names(outputs))

    def polynomial(coefficients):
        return Block([[reduce(lambda total, c: total * S + Ratio(c), coefficients, ZERO)]])

    if not isinstance(numerators[0], list):
        return polynomial(numerators) / polynomial(denominators)
    return combine_tf([list(map(tf, *pair)) for pair in zip(numerators, denominators)])


def combine_tf(rows):
    return Block([[block(part).entry for part in row] for row in rows])


def append(*parts):
    parts = [block(part) for part in parts]
    rows = [[p.entry if i == j else ZERO for j in range(len(parts))] for i, p in enumerate(parts)]
    return joined(rows, *parts)


def summing_junction(inputs, output):
    row = [-ONE if name.startswith("-") else ONE for name in inputs]
    return Block([row], inputs=tuple(name.lstrip("-") for name in inputs), outputs=(output,))


def closed(loop, feed, read, parts):
    """Solve ``y = loop y + feed r`` by Cramer's rule, and keep the entries `read` of `y`."""
    size = range(len(loop))
    difference = [[Ratio(int(i == j)) - loop[i][j] for j in size] for i in size]
    determinant = exact.determinant(difference)
    adjugate = [
        [exact.cofactor(difference, j, i) if any(feed[j]) else ZERO for j in size] for i in read
    ]
    rows = [[entry / determinant for entry in row] for row in exact.matrix_product(adjugate, feed)]
    result = joined(rows, *parts)
    return replace(result, modes=result.modes * determinant)


def feedback(forward, backward=1, sign=-1):
    forward, backward = operands(block(forward), block(backward))
    if backward.shape == (1, 1):
        backward = backward.repeated(forward.shape[0], forward.shape[0])
    elif forward.shape == (1, 1):
        forward = forward.repeated(backward.shape[0], backward.shape[0])
    loop = exact.matrix_product(forward.rows, (backward if sign > 0 else -backward).rows)
    return closed(loop, forward.rows, range(len(loop)), (forward, backward))


def interconnect(parts, inputs, outputs):
    signals = [name for part in parts for name in part.outputs]
    gains = [dict(zip(part.inputs, row)) for part in parts for row in part.rows]
    loop, feed = (
        [[row.get(name, ZERO) for name in sources] for row in gains]
        for sources in (signals, names(inputs))
    )
    return closed(loop, feed, [signals.index(name) for name in names(outputs)], parts)


def minreal(system, verbose=True):
    """The poles of the transfer matrix stay; any other mode may go."""
    modes = exact.pole_polynomial(system.rows)
    return replace(system, modes=modes, spare=system.spare * system.modes / modes)


def with_entry_delays(system, lines):
    """Each input, or each output, gets its own copy of the states.

    A stable mode may be in every copy. Any other may only be in those that need it, or no
    controller could stabilise the plant.
    """
    rows = [[x * line.entry for x, line in zip(*pair)] for pair in zip(system.rows, lines)]
    modes = system.modes if system.shape == (1, 1) else exact.pole_polynomial(rows)
    needed = (
        math.prod((exact.pole_polynomial([list(line)]) for line in side), start=ONE)
        for side in (system.rows, zip(*system.rows))
    )
    harmless = stable_part(system.realized().modes, ()) ** max(system.shape)
    spare = (modes / exact.least_multiple([*needed, harmless])).denominator
    flat = [line for row in lines for line in row]
    return replace(together(rows, *flat), modes=modes, spare=spare)


def smith_predictor(controller, model, line):
    return feedback(controller, (1 - line) * model)


def namespace():
    """Return the globals in which a script computes exactly."""
    delays = []

    def delay(value, name=None):
        return new_delay(delays, value, name)

    def lines(values):
        return append(*map(delay, values)) if isinstance(values, list) else delay(values)

    def add_delay(system, input=None, output=None, io=None):
        result = system
        if io is not None:
            result = with_entry_delays(result, [list(map(delay, row)) for row in io])
        if input is not None:
            result = result * lines(input)
        if output is not None:
            result = lines(output) * result
        return replace(result, inputs=system.inputs, outputs=system.outputs)

    return {
        "s": Block([[S]]),
        "ct": SimpleNamespace(
            tf=tf, combine_tf=combine_tf, append=append, summing_junction=summing_junction
        ),
        "cd": SimpleNamespace(
            delay=delay,
            exp=lambda exponent: delay(-exponent.entry.gain),
            add_delay=add_delay,
            append=append,
            feedback=feedback,
            interconnect=interconnect,
            minreal=minreal,
            smith_predictor=lambda C, G, tau: smith_predictor(C, G, delay(tau, "model")),
        ),
    }
