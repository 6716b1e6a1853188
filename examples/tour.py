"""A first look: stability, rightmost poles and delay margins of three systems."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_delay as cd

s = ct.tf("s")

# A PI controller on a first-order plant with dead time.
pi_loop = cd.feedback(1.2 * (1 + 1 / (5 * s)) * 2 / (5 * s + 1) * cd.delay(1.0))

# The Wood-Berry distillation column under two PI controllers; time is in minutes.
lags = ct.tf([[[12.8], [-18.9]], [[6.6], [-19.4]]], [[[16.7, 1], [21, 1]], [[10.9, 1], [14.4, 1]]])
column = cd.add_delay(lags, io=[[1, 3], [7, 3]])
controllers = ct.append(0.375 * (1 + 1 / (8.29 * s)), -0.075 * (1 + 1 / (23.6 * s)))
column_loop = cd.feedback(column * controllers)

# The usual benchmark of the literature, x' = A x + Ad x(t - tau).
benchmark = cd.DelayStateSpace([[-2, 0], [0, -0.9]], [[-1, 0], [-1, -1]], 3.0)

tour = {"PI loop": pi_loop, "Wood-Berry column": column_loop, "Benchmark": benchmark}
figure, axes = plt.subplots(2, 3, figsize=(12, 6.5), layout="constrained")
for (title, system), (upper, lower) in zip(tour.items(), axes.T):
    poles = system.poles()
    print(f"{title}, delays {system.tau}: {'stable' if system.is_stable() else 'unstable'}")
    print("  rightmost poles:", np.round(poles[:3], 4))
    for k in range(len(system.tau)):
        print(f"  margin of delay {k}:", system.delay_margin(vary=k))
    if len(system.tau) > 1:
        print("  margin of all delays together:", system.delay_margin())

    upper.plot(poles.real, poles.imag, "x")
    upper.axvline(0, color="gray", linewidth=0.8)
    upper.set(title=title, xlabel="Real part", ylabel="Imaginary part")
    system.stability_windows(4 * system.delay_margin(vary=0).value, vary=0).plot(lower)

figure.savefig("tour.png", dpi=110)
print("Saved tour.png")
