"""Mixed sensitivity for a plant with dead time: tuning on the true plant against Pade models."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_delay as cd

s = ct.tf("s")
plant = cd.delay(1.0) / (s + 1)
error_weight, control_weight = (s / 2 + 0.5) / (s + 0.005), 0.2

# From the reference and the control to the weighted error, the weighted control and the error.
error = np.array([[1, 0]]) - plant * np.array([[0, 1]])
signals = np.array([[1], [0], [1]]) * error + np.array([[0, 0], [0, 1], [0, 0]])
P = cd.append(ct.ss(error_weight), control_weight, 1) * signals

controllers = {}
for order in (1, 2, 4):
    K, _, promised, _ = ct.hinfsyn(P.pade(order), 1, 1)
    # At the optimum one of the controller's poles has run off towards infinity. Remove it.
    modal = ct.modal_form(K)[0]
    fastest = int(np.argmax(np.abs(np.diag(modal.A))))
    controllers[f"hinfsyn, Pade order {order}"] = ct.model_reduction(modal, [fastest])
    print(f"hinfsyn on the Pade model of order {order} promises {promised:.4f}")
for order in (1, 3):
    controllers[f"hinf_tune, order {order}"] = cd.hinf_tune(P, 1, 1, order, restarts=1).controller

figure, ax = plt.subplots(figsize=(8, 4.5), layout="constrained")
omega = np.geomspace(0.01, 100, 800)
print("On the plant with its true delay:")
for label, K in controllers.items():
    loop = cd.lft(P, K, 1, 1)
    norm = f"norm {cd.norm(loop, 'inf'):.4f}" if loop.is_stable() else "not stable"
    print(f"  {label}: {K.nstates} states, {norm}")
    gain = np.linalg.norm(loop(1j * omega), axis=(0, 1))
    ax.semilogx(omega, gain, "-" if "tune" in label else "--", label=f"{label}: {norm}")

ax.set(xlabel="Frequency", ylabel="Weighted closed-loop gain", ylim=(0, 2))
ax.legend(fontsize="small")
figure.savefig("design_mixed_sensitivity.png", dpi=110)
print("Saved design_mixed_sensitivity.png")
