"""Seeded block diagrams, as the text of a script that uses `ct`, `cd` and ``s = ct.tf("s")``.

A script defines the system `sys`. It may define an open loop `L`, and `around`: the transfer matrix
from the output of the delay "h" back to its input. Controllers follow the SIMC rules, detuned or
pushed by a random factor, so that some loops are stable and some are not.
"""

from dataclasses import dataclass

import numpy as np


def number(value, digits=3):
    """Write a float: python-control multiplies integers out in 64 bits, which overflow."""
    return repr(float(f"{value:.{digits}g}"))


@dataclass
class Plant:
    """Factors of a plant, and what a tuning rule needs to know of it.

    Near the crossover it is ``gain / (lag s)``, or ``gain / (lag s)**2``, with the dead time
    `sluggishness`. A factor that starts with "/" is a divisor.
    """

    factors: list
    kind: str
    gain: float
    lag: float
    delay: float
    sluggishness: float


class Typist:
    """Draws numbers in one time unit, and writes blocks."""

    def __init__(self, rng):
        self.rng = rng
        self.unit = self.pick(1.0, 1.0, 60.0, 3600.0, *10.0 ** np.arange(-6, 5))

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def chance(self, probability):
        return self.rng.random() < probability

    def between(self, low, high):
        return low * (high / low) ** self.rng.random()

    def time(self, low, high):
        return float(number(self.unit * self.between(low, high), self.pick(2, 3)))

    def gain(self):
        size = self.between(1e-3, 1e3) if self.chance(0.2) else self.between(0.3, 5)
        return float(number(size, 2))

    def product(self, *factors):
        """Write commuting factors in a random order."""
        text = " ".join(
            factor if factor.startswith("/") else f"* {factor}"
            for factor in (factors[k] for k in self.rng.permutation(len(factors)))
        )
        return text.removeprefix("* ") if text.startswith("*") else f"1 {text}"

    def delay(self, value, name=None):
        if name:
            return f'cd.delay({number(value)}, "{name}")'
        return self.pick(f"cd.delay({number(value)})", f"cd.exp(-{number(value)}*s)")

    def delays(self, value):
        """Write a dead time as one delay, or as several in series."""
        if self.chance(0.75):
            return [self.delay(value, self.pick("h", None))]
        shares = self.pick((0.5, 0.5), (0.3, 0.7), (0.2, 0.3, 0.5))
        return [self.delay(value * share, None if k else "h") for k, share in enumerate(shares)]

    def lag(self, T, power=1):
        return f"/ ({number(T)}*s + 1)" + (f"**{power}" if power > 1 else "")

    def oscillator(self, omega, damping):
        middle = f" + {number(2 * damping / omega)}*s" if damping else ""
        return f"({number(omega**-2)}*s**2{middle} + 1)"

    def plant(self, kinds=("lag", "lag", "lag", "integrator", "double", "unstable"), extras=None):
        kind, gain, delay = self.pick(*kinds), self.gain(), self.time(0.3, 3)
        factors, sluggishness = [number(gain)], delay
        for _ in range(self.pick(0, 1, 1, 2, 3) if extras is None else extras):
            extra = self.pick("lag", "lag", "repeated", "lead", "inverse", "mode", "damped")
            T, power = self.time(0.05, 2), self.pick(2, 3, 4)
            if extra in ("lag", "repeated"):
                factors.append(self.lag(T, 1 if extra == "lag" else power))
                sluggishness += T * (1 if extra == "lag" else power)
            elif extra in ("lead", "inverse"):
                zero = T * self.between(0.2, 3)
                factors += [f"(1 {'+' if extra == 'lead' else '-'} {number(zero)}*s)", self.lag(T)]
                sluggishness += T + zero
            else:
                damping = self.between(1e-3, 0.1) if extra == "mode" else self.between(0.2, 0.9)
                factors.append(f"/ {self.oscillator(3 / T, damping)}")
                sluggishness += T
        plant = Plant(factors, kind, gain, 0.0, delay, sluggishness)
        return self.with_dominant_pole(plant)

    def with_dominant_pole(self, plant):
        ratio = self.between(4, 40) if plant.kind == "unstable" else self.between(0.5, 30)
        T = number(ratio * plant.sluggishness)
        plant.lag = float(T)
        plant.factors += {
            "lag": [f"/ ({T}*s + 1)"],
            "unstable": [f"/ ({T}*s - 1)"],
            "integrator": [f"/ ({T}*s)"],
            "double": [f"/ ({T}*s)**2"],
            "none": [],
        }[plant.kind]
        return plant

    def controller(self, plant, ideal=False, push=None):
        """Return the factors of a P, PI or PID controller."""
        theta, push = plant.sluggishness, push or self.between(0.25, 5)
        gain = push * plant.lag / (2 * plant.gain * theta)
        if plant.kind == "double":
            lead = [f"({number(8 * theta)}*s + 1)"] + ([] if ideal else [self.lag(theta / 5)])
            return [number(gain * plant.lag / (10 * theta)), *lead]
        Ti = number(min(plant.lag, 8 * theta) if plant.kind == "lag" else 10 * theta)
        if ideal:
            Td = theta * self.between(0.1, 0.7)
            return self.pick(
                [number(gain), f"(1 + 1/({Ti}*s) + {number(Td)}*s)"],
                [number(gain), f"(1 + 1/({Ti}*s))", f"({number(Td)}*s + 1)"],
                [f"({number(gain)} + {number(gain / float(Ti))}/s + {number(gain * Td)}*s)"],
            )
        return self.pick(
            [number(gain)],
            [number(gain), f"(1 + 1/({Ti}*s))"],
            [number(gain), f"({Ti}*s + 1)", f"/ ({Ti}*s)"],
            [f"({number(gain)} + {number(gain / float(Ti))}/s)"],
        )

    def loop(self, plant, controller):
        """Close a SISO loop, and look at it from one of the usual places."""
        process = plant.factors + self.delays(plant.delay)
        form = self.pick("reference", "reference", "error", "load")
        if form == "load":
            lines = [f"G = {self.product(*process)}", f"C = {self.product(*controller)}"]
            return [*lines, f"L = {self.product('G', 'C')}", "sys = cd.feedback(G, C)"]
        closed = "cd.feedback(L)" if form == "reference" else "cd.feedback(1, L)"
        return [f"L = {self.product(*process, *controller)}", f"sys = {closed}"]

    def entries(self, p, m, poles):
        """Write a transfer matrix whose entries share some poles. Return it and its diagonal."""
        shared, rows, diagonal = [self.time(3, 30) for _ in range(2)], [], []
        special, column = self.pick(*poles), self.rng.integers(m)
        pattern = self.pick("entry", "column", "row", "all")
        T0, omega = self.time(30, 100), 1 / self.time(1, 5)
        special = {
            None: None,
            "integrator": f"/ ({number(T0)}*s)",
            "double": f"/ ({number(T0)}*s)**2",
            "unstable": f"/ ({number(T0)}*s - 1)",
            "undamped": f"/ {self.oscillator(omega, 0)}",
            "mode": f"/ {self.oscillator(omega, 0.02)}",
        }[special]
        for i in range(p):
            rows.append([])
            for j in range(m):
                gain = self.between(1, 3) if i == j else self.pick(-1, 1) * self.between(0.1, 0.7)
                T = self.pick(*shared, self.time(3, 30))
                factors = [number(gain), self.lag(T)]
                if self.chance(0.3):
                    factors.append(self.lag(self.pick(self.time(0.1, 2), self.time(1e-4, 0.1), T)))
                elif self.chance(0.15):
                    factors.append(f"({number(self.pick(-1, 1) * self.time(0.3, 2))}*s + 1)")
                here = {"entry": i == j == 0, "column": j == column, "row": i == 0, "all": True}
                has_special = bool(special and here[pattern])
                factors += [special] * has_special
                absent = i != j and min(p, m) > 1 and self.chance(0.1)
                rows[-1].append("0" if absent else self.product(*factors))
                if i == j:
                    slow = has_special and "s**2" not in special
                    theta = 2 * self.unit + slow * T
                    kind = "integrator" if slow else "lag"
                    diagonal.append(Plant([], kind, gain, T0 if slow else T, 0.0, theta))
        return f"ct.combine_tf({listed(rows)})", diagonal

    def first_order_entries(self, p, m):
        """Write lags, some with an integrator, as lists of coefficients."""
        gains = [[[number(self.between(0.3, 5))] for _ in range(m)] for _ in range(p)]
        shared = self.time(3, 100)
        lags = [
            [
                [number(self.pick(shared, self.time(1, 100))), "1"] + ["0"] * self.chance(0.25)
                for _ in range(m)
            ]
            for _ in range(p)
        ]
        return f"ct.tf({listed(gains)}, {listed(lags)})"

    def delayed(self, name, p, m):
        """Give a transfer matrix dead times, in one of the ways there are."""

        def times(count):
            return [number(self.unit * self.rng.integers(1, 10) / 4, 6) for _ in range(count)]

        line = self.delay(self.time(0.3, 3), "h")
        return self.pick(
            f"cd.add_delay({name}, io={listed([times(m) for _ in range(p)])})",
            f"cd.add_delay({name}, io={listed([times(m) for _ in range(p)])})",
            f"cd.add_delay({name}, input={listed(times(m))})",
            f"cd.add_delay({name}, output={listed(times(p))})",
            f"cd.add_delay({name}, input={times(1)[0]}, output={listed(times(p))})",
            f"{name} * {line}",
            f"{line} * {name}",
        )


def listed(items):
    return items if isinstance(items, str) else f"[{', '.join(map(listed, items))}]"


def system(text):
    """Make a transfer function of a plain gain."""
    return text if "s" in text else f"ct.tf([{text}], [1], 0)"


def reduced(expression):
    return f"cd.minreal({expression}, verbose=False)"


def process(t):
    """A plant by itself."""
    plant = t.plant(
        ("lag", "lag", "lag", "none", "integrator", "double", "unstable"), t.pick(1, 2, 4)
    )
    if t.chance(0.15):
        plant.factors.append(f"/ {t.oscillator(1 / t.time(0.3, 3), 0)}")
    delay = plant.delay * t.pick(1, 1, 1, 1e-6, 100)
    text = t.product(*plant.factors, *t.delays(delay))
    return [f"sys = {reduced(text) if t.chance(0.2) else text}"]


def pi_loop(t):
    plant = t.plant()
    return t.loop(plant, t.controller(plant))


def ideal_pid(t):
    """On a plant of relative degree one the loop is neutral."""
    plant = t.plant(extras=t.pick(0, 0, 1, 2))
    return t.loop(plant, t.controller(plant, ideal=True))


def high_order(t):
    plant = t.plant(("none",), extras=0)
    for _ in range(t.pick(1, 2, 3)):
        T, power = t.time(0.02, 2), t.pick(4, 6, 8)
        if t.chance(0.7):
            plant.factors.append(t.lag(T, power))
        else:
            for k in range(1, 1 + power // 2):
                plant.factors.append(f"/ {t.oscillator(k / T, t.between(0.05, 0.7))}")
        plant.sluggishness += T * power
    if t.chance(0.25):
        zero = t.time(1, 100)
        plant.factors.append(f"(1 - {number(zero)}*s)")
        plant.sluggishness += zero
    plant.kind = t.pick("lag", "lag", "integrator")
    t.with_dominant_pole(plant)
    if t.chance(0.25):
        return [f"sys = {t.product(*plant.factors, *t.delays(plant.delay))}"]
    return t.loop(plant, t.controller(plant))


def stiff(t):
    """Time constants from 1e-5 to 1e4 in one loop."""
    plant = t.plant(("none",), extras=t.pick(0, 1))
    plant.factors += [t.lag(t.time(1e-5, 1e-3), t.pick(1, 1, 2)) for _ in range(t.pick(1, 2))]
    plant.kind, plant.lag = "lag", t.time(1e2, 1e4)
    plant.factors.append(t.lag(plant.lag))
    plant.delay = float(number(plant.delay * t.pick(1, 1, 1e-3)))
    controller = t.controller(plant)
    if t.chance(0.3):
        controller = [controller[0].strip("(").split()[0], f"(1 + 1/({number(plant.lag)}*s))"]
    return t.loop(plant, controller)


def resonant(t):
    """A current loop with undamped resonant terms at the harmonics."""
    delay, gain = t.time(0.5, 2), t.gain()
    lag, fundamental = delay * t.between(100, 2000), t.between(0.005, 0.03) / delay
    proportional = lag / (gain * delay) * t.between(0.1, 2)
    harmonics = (1, 5, 7, 11, 13, 17, 19, 23)[: t.pick(1, 2, 3, 5, 8)]
    weight = number(proportional * fundamental * t.between(0.01, 0.2))
    terms = [f"{weight}*s/(s**2 + {number((k * fundamental) ** 2, 5)})" for k in harmonics]
    plant = Plant([number(gain), t.lag(lag)], "lag", gain, lag, delay, delay)
    return [f"K = {' + '.join([number(proportional), *terms])}", *t.loop(plant, ["K"])]


def smith(t):
    """A Smith predictor with a model that is right, or wrong in its delay or gain."""
    plant = t.plant(("lag", "lag", "lag", "lag", "integrator"), extras=t.pick(0, 1))
    delay = float(number(plant.delay * t.between(1, 8)))
    assumed = delay * t.pick(1, 1, t.between(0.6, 1.5))
    lines = [f"G = {t.product(*plant.factors)}", f"C = {t.product(*t.controller(plant))}"]
    if plant.kind == "lag" and t.chance(0.5):
        lines.append(f"K = cd.smith_predictor(C, G, {number(assumed)})")
    else:
        lines.append(f"K = cd.feedback(C, G * (1 - {t.delay(assumed, 'model')}))")
    error = [number(t.between(0.7, 1.5))] * t.chance(0.3)
    return [
        *lines,
        f"L = {t.product('G', 'K', t.delay(delay, 'h'), *error)}",
        "sys = cd.feedback(L)",
    ]


def cascade(t):
    """A loop within a loop, with a delay in each."""
    inner = t.plant(("lag", "lag", "integrator", "unstable"), extras=t.pick(0, 1))
    outer = t.plant(("lag", "integrator"), extras=t.pick(0, 1))
    outer.sluggishness += 3 * inner.sluggishness
    names = t.pick(("h", None), (None, "h"))
    forward = t.product(*inner.factors, *t.controller(inner, push=t.between(0.5, 3)))
    line = t.delay(inner.delay, names[0])
    closed = t.pick(f"cd.feedback({forward} * {line})", f"cd.feedback({forward}, {line})")
    loop = t.product("inner", *outer.factors, *t.controller(outer), t.delay(outer.delay, names[1]))
    return [f"inner = {closed}", f"L = {loop}", f"sys = cd.feedback({t.pick('L', 'L', '1, L')})"]


def parallel(t):
    """Paths with a common pole and different delays; a hold; a recycle."""
    plant, form = t.plant(), t.pick("paths", "paths", "paths", "hold", "recycle")
    first = t.delay(plant.delay, "h")
    if form == "paths":
        second = t.pick(first, t.delay(t.time(0.3, 3)))
        weight = number(plant.gain * t.pick(-1, 1) * t.between(0.1, 0.8))
        other = t.product(weight, plant.factors[-1], t.lag(t.time(0.1, 3)), second)
        text = f"{t.product(*plant.factors, first)} + {other}"
        text = reduced(text) if t.chance(0.5) else text
    elif form == "hold":
        T = plant.delay * t.pick(1, 1e-3)
        text = t.product(f"((1 - {t.delay(T, 'h')}) / ({number(T)}*s))", *plant.factors)
    else:
        back = t.product(number(t.between(0.2, 1.5) / plant.gain), t.delay(t.time(1, 10)))
        text = f"cd.feedback({t.product(*plant.factors, first)}, {back}, sign=1)"
    if t.chance(0.5):
        return [f"sys = {text}"]
    return [f"G = {text}", f"L = {t.product('G', *t.controller(plant))}", "sys = cd.feedback(L)"]


def quotient(t):
    """Closed loops as quotients, feedforward, decouplers and quasi-polynomials."""
    form, plant, lines = (
        t.pick("loop", "loop", "feedforward", "decoupler", "equation"),
        t.plant(),
        [],
    )
    if form == "loop":
        loop = t.product(
            *plant.factors, *t.controller(plant), t.delay(plant.delay, t.pick("h", None))
        )
        lines, text = [f"L = {loop}"], t.pick("L / (1 + L)", "L / (1 + L)", "1 / (1 + L)")
    elif form == "feedforward":
        zero, power = t.time(1, 100), t.pick(1, 2, 4, 8)
        lead = [f"(1 {t.pick('+', '-')} {number(zero)}*s)", t.lag(2 * zero)]
        G = t.product(*lead, t.lag(t.time(0.5, 2), power), t.delay(plant.delay))
        load = t.product(t.lag(t.time(0.5, 5), power), t.delay(plant.delay * t.pick(1, 2, 3.5)))
        text = f"({load}) / ({G})"
    elif form == "decoupler":
        gains = [[[number(t.gain())] for _ in range(2)] for _ in range(2)]
        lags = [[[number(t.time(3, 30)), "1"] for _ in range(2)] for _ in range(2)]
        times = [[number(plant.delay * k) for k in row] for row in ((1, 3), (7, 2))]
        lines = [f"G = cd.add_delay(ct.tf({listed(gains)}, {listed(lags)}), io={listed(times)})"]
        text = t.pick("-G[0, 1] / G[0, 0]", "-G[1, 0] / G[1, 1]")
    else:
        omega = t.between(0.2, 3) / plant.delay
        damping, stiffness = t.between(0.01, 1) * omega, t.pick(-1, 1) * t.between(0.05, 0.9)
        delayed = t.pick(f"{number(stiffness * omega**2)}", f"{number(stiffness * omega)}*s")
        line = t.delay(plant.delay, "h")
        terms = f"s**2 + {number(damping)}*s + {number(omega**2)} + {delayed}*{line}"
        text = f"{number(omega**2)} / ({terms})"
    return [*lines, f"sys = {reduced(text) if t.chance(0.5) else text}"]


def matrix(t):
    """A transfer matrix with dead times; an entry or a row of it; its reduction."""
    p, m = t.pick((2, 1), (1, 2), (2, 2), (2, 2), (2, 3), (3, 2), (3, 3))
    poles = (None, None, None, "mode", "integrator", "integrator", "double", "unstable", "undamped")
    G = t.first_order_entries(p, m) if t.chance(0.25) else t.entries(p, m, poles)[0]
    lines = [f"G = {G}", f"P = {t.delayed('G', p, m)}"]
    text = t.pick("P", "P", "P[0, 0]", "P[0, :]", f"P * (1 {t.lag(t.time(0.1, 3))})")
    return [*lines, f"sys = {reduced(text) if t.chance(0.3) else text}"]


def multiloop(t):
    """One controller for each input of a square plant."""
    size = t.pick(2, 2, 2, 3)
    G, diagonal = t.entries(size, size, (None, None, None, "integrator", "integrator", "unstable"))
    push = t.between(0.2, 4)
    controllers = [system(t.product(*t.controller(plant, push=push))) for plant in diagonal]
    if t.chance(0.3):
        gain = number(push * min(p.lag / (2 * p.gain * p.sluggishness) for p in diagonal))
        lines = [f"G = {G}", f"L = {t.product(gain, 'G', t.delay(t.time(0.3, 3), 'h'))}"]
    else:
        lines = [f"G = {G}", f"P = {t.delayed('G', size, size)}"]
        lines += [f"K = ct.append({', '.join(controllers)})", f"L = {t.pick('P * K', 'K * P')}"]
    return [*lines, f"sys = {t.pick('cd.feedback(L)', 'cd.feedback(L)', 'cd.feedback(L)[0, 0]')}"]


def network(t):
    """Two measurements travel to one controller, or one command to the plant."""
    lags, gains = [t.time(1, 10), t.time(0.05, 1)], [t.between(0.5, 2) for _ in range(2)]
    G = [[t.product(number(gain), t.lag(T))] for gain, T in zip(gains, lags)]
    first = t.between(0.3, 8)
    weights = (first / gains[0], (t.between(0.2, 2.5) - first) / gains[1])
    K = [t.product(number(w), t.lag(T * t.between(0.7, 1.4))) for w, T in zip(weights, lags[::-1])]
    lines = [f"G = ct.combine_tf({listed(G)})", f"K = ct.combine_tf({listed([K])})"]
    lines.append(f"h = {t.delay(t.time(0.1, 2), 'h')}")
    place = t.pick("K * h * G", "K * (h * G)", "K * (G * h)", "h * K * G")
    lines += [f"L = {place}", "sys = cd.feedback(L)"]
    return lines + ["around = -(G * K)"] * (place in ("K * h * G", "K * (h * G)"))


def wired(t):
    """A loop joined by the names of its signals, with a load and a sensor."""
    plant, ideal = t.plant(), t.chance(0.3)

    def named(text, source, sink):
        return f'ct.tf({system(text)}, inputs="{source}", outputs="{sink}")'

    G, side = named(t.product(*plant.factors), "v", "y"), t.pick("input", "output")
    sensor = named(f"1 {t.lag(plant.delay * t.between(1e-3, 0.5))}", "y", "m")
    if t.chance(0.5):
        sensor = f"cd.add_delay({sensor}, output={number(plant.delay * t.between(0.1, 0.5))})"
    lines = [f"P = cd.add_delay({G}, {side}={number(plant.delay)})", f"F = {sensor}"]
    lines.append(f"C = {named(t.product(*t.controller(plant, ideal)), 'e', 'u')}")
    sums = ['ct.summing_junction(["r", "-m"], "e")', 'ct.summing_junction(["u", "d"], "v")']
    parts = [["P", "F", "C", *sums][k] for k in t.rng.permutation(5)]
    outputs = t.pick('["y"]', '["y", "e"]' if ideal else '["y", "u"]')
    wiring = f'inputs=["r", "d"], outputs={outputs}'
    return [*lines, f"sys = cd.interconnect({listed(parts)}, {wiring})"]


FAMILIES = (
    process,
    pi_loop,
    ideal_pid,
    high_order,
    stiff,
    resonant,
    smith,
    cascade,
    parallel,
    quotient,
    matrix,
    multiloop,
    network,
    wired,
)


def script(seed):
    """Return the diagram of a seed as one line of Python."""
    return "; ".join(FAMILIES[seed % len(FAMILIES)](Typist(np.random.default_rng(seed))))
