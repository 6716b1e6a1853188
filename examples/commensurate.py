"""Su, Fong and Tseng (1992): the exact test for commensurate delays, and a radius of parameters."""

import matplotlib.pyplot as plt
import numpy as np

import control_delay as cd

A = np.diag([-4.0, -3.0])
Ad = np.array([[[0.3, 0], [0.1, 0.5]], [[-0.2, 0], [1, 0.1]]])
first = [[[0.5, 0], [0, 1.2]], [[-0.2, 0], [0.1, 0.5]]]  # how k1 moves the two delayed matrices
second = [[[0, 0], [0, 0]], [[0.2, 0], [0, 0]]]
sys, parameters = cd.DelayStateSpace(A, Ad, [0.1, 0.2]), cd.Parametric(dAd=[first, second])
radius = sys.commensurate_radius(parameters)
print("The paper's example:", sys.commensurate_test())
print("  Theorem 2, corrected:", sys.commensurate_radius(parameters, balance=False))
print("  State by state:", radius)

print("Systems that Theorem 1 accepts as printed:")
for matrices in ((-1, -2), ([[-0.1, 1], [-1, -0.1]], [[0, 0.2], [-0.2, 0]])):
    print(" ", cd.DelayStateSpace(*matrices, 1.0).commensurate_test())
print("The boundary:", cd.DelayStateSpace(-1, -1, 1.0).commensurate_test())

pair = cd.DelayStateSpace(-1.3, [-1, -0.5], [1, 2])
print("x' = -1.3 x - x(t - tau1) - 0.5 x(t - tau2):")
print("  tau2 = 2 tau1:", pair.commensurate_test())
print("  any two delays:", pair.delay_independent_test())

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
k = np.stack(np.meshgrid(np.linspace(-3, 3, 41), np.linspace(-3, 3, 9)), axis=-1)
z = np.exp(1j * np.linspace(0, np.pi, 60))[:, None] ** [1, 2]
matrices = A + np.einsum("zd,...dij->...zij", z, Ad + np.tensordot(k, [first, second], 1))
abscissa = np.linalg.eigvals(matrices).real.max(axis=(-2, -1))
left.contourf(*k.transpose(2, 0, 1), abscissa, levels=[0, np.inf], colors="mistyrose")
left.add_patch(plt.Circle((0, 0), radius.lower, alpha=0.3, label="proved safe"))
left.plot(*radius.witness.perturbation, "x", color="red", label="witness")
left.set(title="Parameters (red: unstable at some h)", xlabel="k1", ylabel="k2", aspect="equal")
left.legend(loc="upper center")

# Some delays put a root on the axis exactly if these values reach it.
z = np.exp(1j * np.linspace(0, 2 * np.pi, 400))
ring = np.r_[1.5 * z, 0.5 * z[::-1]] - 1.3
right.fill(ring.real, ring.imag, color="lightgray", linewidth=0, label="independent delays")
right.plot((-1.3 - z - 0.5 * z**2).real, (-z - 0.5 * z**2).imag, label="delays (h, 2 h)")
right.axvline(0, color="gray", linewidth=0.8)
right.set(title="Values of -1.3 - z1 - 0.5 z2", xlabel="Real part", ylabel="Imaginary part")
right.set(aspect="equal", ylim=(-1.6, 2.3))
right.legend(loc="upper left")
figure.savefig("commensurate.png", dpi=110)
print("Saved commensurate.png")
