"""The three examples of Fang (1997): stability for every delay, by matrix measures."""

import matplotlib.pyplot as plt
import numpy as np

import control_delay as cd

print("Example 1: how large may a be in x' = (A + E) x + (a B + F) x(t - tau)?")
A, B = np.diag([-4, -3]), np.array([[1, 1], [0, 2]])
entries = cd.Interval([[0.3, 0.2], [0.5, 0.1]], [[0.1, 0.25], [0, 0.2]])  # |E| and |F|
gains = np.linspace(0.8, 1.2, 21)
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
for condition in ("norms", "split", "joint", "combined"):
    systems = (cd.DelayStateSpace(A, a * B, 1.0) for a in gains)
    sides = [sys.matrix_measure_test(entries, condition=condition).value for sys in systems]
    print(f"  condition {condition!r}: up to about {np.interp(0, sides, gains):.4f}")
    left.plot(gains, sides, label=condition)
left.set(title="Example 1: four conditions", xlabel="Gain a", ylabel="Left side")

print("Example 2: interval matrices, as midpoints and half-widths")
A_low, A_high = np.array([[-7.2, 1], [2, -7]]), np.array([[-6.5, 7], [2.5, -6.3]])
B_low, B_high = np.array([[0.35, -1], [-1.6, -0.4]]), np.array([[1, 0], [-0.5, 0.6]])
sys = cd.DelayStateSpace((A_high + A_low) / 2, (B_high + B_low) / 2, 1.0)
intervals = cd.Interval((A_high - A_low) / 2, (B_high - B_low) / 2)
print("  Theorem 4:", sys.matrix_measure_test(intervals, condition="vertices"))
print("  Theorem 5:", sys.matrix_measure_test(intervals, condition="joint"))
print("  Margin:", sys.matrix_measure_margin(intervals, T="optimal"))

print("Example 3: a system that needs a weight")
A, B = np.array([[0, 1], [-2, -3]]), np.array([[-1.8, -1.4], [2.3, 1.9]])
sys = cd.DelayStateSpace(A, B, 1.0)
phases = np.linspace(0, 2 * np.pi, 121)
for label, p, T in (
    ("no weight, p = 2", 2, None),
    ("the paper's weight, p = 1", 1, [[2, 1], [-1, -1]]),
    ("optimal weight, p = 2", 2, "optimal"),
):
    verdict = sys.matrix_measure_test(p=p, T=T)
    print(f"  {label}: {verdict}")
    measures = [cd.matrix_measure(A + np.exp(1j * phase) * B, p, verdict.T) for phase in phases]
    right.plot(phases, measures, label=label)
print("  The certificate holds:", verdict.certificate.verify())
right.set(title="Example 3: three weights", xlabel="Phase of z (rad)", ylabel="Measure of A + z B")

for ax in (left, right):
    ax.axhline(0, color="gray", linewidth=0.8)
    ax.legend()
figure.savefig("matrix_measures.png", dpi=110)
print("Saved matrix_measures.png")
