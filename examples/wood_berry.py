"""The Wood-Berry distillation column: four dead times, two PI loops, and a decoupler."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_delay as cd

s = ct.tf("s")

# Time is in minutes.
gains = np.array([[12.8, -18.9], [6.6, -19.4]])
lags = np.array([[16.7, 21.0], [10.9, 14.4]])
dead_times = np.array([[1.0, 3.0], [7.0, 3.0]])
entries = [[gains[i, j] / (lags[i, j] * s + 1) for j in range(2)] for i in range(2)]
names = {"name": "column", "inputs": ["reflux", "steam"], "outputs": ["top", "bottom"]}
column = cd.add_delay(ct.combine_tf(entries, **names), io=dead_times)

plot = cd.step_response([column, ct.ss(column.pade(1), name="Pade 1")], 60).plot(
    title="Steps of the open column", time_label="Time [min]"
)
plot.figure.savefig("wood_berry_steps.png", dpi=110)

# Each cross path of the decoupler cancels one of the column's, so it needs a delay of its own.
cross = ct.combine_tf([[1, -entries[0][1] / entries[0][0]], [-entries[1][0] / entries[1][1], 1]])
decoupler = cd.add_delay(cross, io=dead_times - np.diag(dead_times)[:, None])
controllers = ct.append(0.375 * (1 + 1 / (8.29 * s)), -0.075 * (1 + 1 / (23.6 * s)))
loops = {
    "two PI loops": cd.feedback(column * controllers),
    "with decoupler": cd.feedback(column * decoupler * controllers),
}

times = np.linspace(0, 250, 1001)
setpoints = np.array([times >= 5, times >= 100], dtype=float)
figure, axes = plt.subplots(2, figsize=(8, 6), sharex=True, layout="constrained")
for title, loop in loops.items():
    outputs = cd.forced_response(loop, times, setpoints).outputs
    upset = np.abs(outputs[1, times < 100]).max()
    print(f"{title}: {'stable' if loop.is_stable() else 'unstable'}")
    print(f"  a unit step of the top setpoint moves the bottom by {upset:.3f}")
    for ax, output in zip(axes, outputs):
        ax.plot(times, output, label=title)
for ax, setpoint, name in zip(axes, setpoints, column.output_labels):
    ax.plot(times, setpoint, "k:", linewidth=1, label="setpoint")
    ax.set_ylabel(f"Composition, {name}")
axes[0].legend(loc="lower right")
axes[1].set_xlabel("Time [min]")
figure.savefig("wood_berry_loops.png", dpi=110)
print("Saved wood_berry_steps.png and wood_berry_loops.png")
