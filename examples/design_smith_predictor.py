"""A Smith predictor is faster than a PI controller, and bears less error in the dead time."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_delay as cd

s = ct.tf("s")
model, dead_time = 1 / (s + 1), 5.0
plant = model * cd.delay(dead_time, "plant")

controllers = {
    "PI": cd.pid_tune(plant, max_sensitivity=1.6).controller,
    "Smith predictor": cd.smith_predictor(1 + 1 / s, model, dead_time),
}
loops = {label: cd.feedback(plant * controller) for label, controller in controllers.items()}

figure, (matched, mismatched, chart) = plt.subplots(1, 3, figsize=(14, 4.2), layout="constrained")
time = np.linspace(0, 60, 601)
for label, loop in loops.items():
    print(f"{label}: {loop.stability_windows(25, vary='plant')}")
    for ax, true in ((matched, dead_time), (mismatched, 6.3)):
        ax.plot(time, cd.step_response(loop.with_tau({"plant": true}), time).outputs, label=label)
        ax.set(title=f"True dead time {true:g}", xlabel="Time", ylabel="Output", ylim=(-0.1, 1.9))

loops["Smith predictor"].stability_chart((0, 10), (0, 10), vary=["plant", "model"]).plot(chart)
chart.set_title("Where the Smith predictor is stable")
matched.legend()
figure.savefig("design_smith_predictor.png", dpi=110)
print("Saved design_smith_predictor.png")
