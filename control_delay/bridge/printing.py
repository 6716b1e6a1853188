"""The text of ``print(sys)``."""

import numpy as np

from ..base.arrays import Array
from ..model.realization import Realization
from ..model.structure import is_neutral


def describe(model: Realization) -> str:
    """List the delays, the equations and their non-zero matrices."""
    kind = "improper" if model.derivatives else "neutral" if is_neutral(model) else "retarded"
    lines = [f"States: {model.order}", f"Delays ({len(model.tau)}, {kind}):"]
    for k, (tau, name, count) in enumerate(zip(model.tau, model.names, model.channels)):
        label = "" if name is None else f" ({name})"
        lines.append(f"  tau[{k}] = {tau:g}{label}, {count} channel{'' if count == 1 else 's'}")
    if model.derivatives:
        return "\n".join(lines)
    if model.Dzw.any():
        matrices = {
            name: getattr(model, name)
            for name in ("A", "B", "H", "C", "D", "Dyw", "F", "Dzu", "Dzw")
        }
        lines += ["", "x' = A x + B u + H w", "y  = C x + D u + Dyw w"]
        lines.append("z  = F x + Dzu u + Dzw w,   w(t) = z(t - tau)")
    else:
        matrices = {name: getattr(model, name) for name in "ABCD"}
        for k in range(len(model.tau)):
            own = model.owner == k
            H, Dyw, F, Dzu = model.H[:, own], model.Dyw[:, own], model.F[own], model.Dzu[own]
            products = (H @ F, H @ Dzu, Dyw @ F, Dyw @ Dzu)
            matrices |= {f"{name}d[{k}]": M for name, M in zip("ABCD", products)}
        lines += ["", f"x' = {_sum(matrices, 'AB')}", f"y  = {_sum(matrices, 'CD')}"]
    for name, matrix in matrices.items():
        if matrix.any():
            prefix = f"{name} = "
            lines += ["", prefix + np.array2string(matrix + 0.0, precision=6, prefix=prefix)]
    return "\n".join(lines)


def _sum(matrices: dict[str, Array], letters: str) -> str:
    terms = [
        f"{name} {'xu'[letters.index(name[0])]}" + (f"(t - tau{name[2:]})" if name[1:] else "")
        for name, matrix in matrices.items()
        if name[0] in letters and matrix.any()
    ]
    return " + ".join(terms) or "0"
