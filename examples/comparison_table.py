"""Table I of Zhang, Knospe and Tsiotras (2003), and the arcs that explain it (their Figure 2)."""

import matplotlib.pyplot as plt
import numpy as np

import control_delay as cd

system = cd.DelayStateSpace([[-2, 0], [0, -0.9]], [[-1, 0], [-1, -1]], 3.0)
exact = system.delay_margin().value
print(f"exact margin {exact:.4f}\n")
print("order  alpha_m  Theorem 4  Theorem 5  conservatism  at most")
for order in (3, 4, 5):
    pade, lmi = (system.delay_margin(method=name, order=order) for name in ("pade", "lmi"))
    print(
        f"{order:5}  {cd.alpha_m(order):7.4f}  {pade:9.4f}  {lmi:9.4f}"
        f"  {1 - lmi.value / exact:12.2%}  {cd.degree_of_conservatism(order):7.2%}"
    )

# The values that a delay of up to 1 takes at one frequency, between those of its two covers.
omega, thetas, delay = 2.5, np.linspace(0, 1, 50), cd.delay(1)
arcs = {
    "inner cover": [delay.comparison_system(t, order=3, cover="inner")(1j * omega) for t in thetas],
    "delay": np.exp(-1j * omega * thetas),
    "outer cover": [delay.comparison_system(t, order=3)(1j * omega) for t in thetas],
}
figure, ax = plt.subplots(figsize=(6, 4.2), layout="constrained")
for radius, (label, arc) in zip((0.95, 1.0, 1.05), arcs.items()):
    points = radius * np.array(arc)
    ax.plot(points.real, points.imag, marker="o", markevery=[-1], label=label)
ax.set(aspect="equal", xlabel="Real part", ylabel="Imaginary part")
ax.set_title("Order 3 at 2.5 rad/s (arcs of the unit circle, drawn apart)")
ax.legend(loc="upper center")
figure.savefig("comparison_table.png")
