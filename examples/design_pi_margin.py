"""A PI controller that still works when the dead time grows by a required amount."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_delay as cd

s = ct.tf("s")
plant = 2 / (5 * s + 1) * cd.delay(1.0)

# At the end of its margin a loop is only just stable, so ask for more than the expected growth.
growth, margin = 2.5, 4.0

designs = {
    "sensitivity 1.8 only": cd.pid_tune(plant, max_sensitivity=1.8),
    f"and delay margin {margin:g}": cd.pid_tune(plant, max_sensitivity=1.8, delay_margin=margin),
}
region = cd.pid_region(plant, delay_margins=[0.5, 1, 2, margin, 8])
print(region)

figure, (plane, nominal, worst) = plt.subplots(1, 3, figsize=(14, 4.2), layout="constrained")
region.plot(plane)
time = np.linspace(0, 60, 601)
for (label, design), color in zip(designs.items(), ("tab:red", "black")):
    print(f"{label}:\n  {design}\n  added delay: {region.delay_margin(design.kp, design.ki)}")
    plane.plot(design.kp, design.ki, "o", color=color, label=label)
    for ax, added in ((nominal, 0.0), (worst, growth)):
        loop = cd.feedback(plant * cd.delay(added) * design.controller)
        ax.plot(time, cd.step_response(loop, time).outputs, color=color, label=label)
        ax.set(title=f"Dead time {1 + added:g}", xlabel="Time", ylabel="Output", ylim=(-0.5, 2.5))

plane.legend(fontsize="small", loc="upper left")
nominal.legend()
figure.savefig("design_pi_margin.png", dpi=110)
print("Saved design_pi_margin.png")
