"""Chatter in turning: the spindle speeds at which a cut is stable.

The tool is one mode, and cuts the surface that it left one revolution earlier:

    x'' + 2 zeta wn x' + wn^2 x = -k wn^2 (x(t) - x(t - tau)),      tau = 60 / rpm

`k` is the cutting stiffness over the tool's, and grows with the depth of cut.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_delay as cd

s = ct.tf("s")
natural, damping = 2 * np.pi * 120, 0.03  # rad/s
slowest, fastest = 1200, 10_000  # rpm
tool = natural**2 / (s**2 + 2 * damping * natural * s + natural**2)


def open_loop(k, rpm=slowest):
    return k * tool * (1 - cd.delay(60 / rpm))


def stable_speeds(windows):
    return [
        (60 / high, 60 / max(low, 60 / fastest)) for low, high in windows if high > 60 / fastest
    ]


print(f"Every speed is stable below k = 2 zeta (1 + zeta) = {2 * damping * (1 + damping):.4f}.")
k = 0.15
windows = cd.feedback(open_loop(k)).stability_windows(60 / slowest)
speeds = stable_speeds(windows)
print(f"With k = {k}, the cut is stable at")
for low, high in speeds:
    print(f"  {low:5.0f} to {high:5.0f} rpm")

# The gain margin of the open loop is the factor by which the cut can be deepened.
rpm = np.mean(speeds[1])
deeper, _, chatter, _ = cd.margin(open_loop(k, rpm))
print(
    f"At {rpm:.0f} rpm, chatter at {chatter / (2 * np.pi):.1f} Hz sets in at k = {k * deeper:.4f}."
)

figure, (lobes, counts) = plt.subplots(2, 1, figsize=(8, 7), layout="constrained")
for level in np.linspace(0.01, 0.4, 40):
    for low, high in stable_speeds(cd.feedback(open_loop(level)).stability_windows(60 / slowest)):
        lobes.fill_between([low, high], level - 0.01, level, color="#b9dfb9", linewidth=0)
lobes.hlines([k] * len(speeds), *np.transpose(speeds), color="black", label=f"stable at k = {k}")
lobes.plot(rpm, k * deeper, "rx", label="limit from the gain margin")
lobes.set(xlim=(slowest, fastest), ylim=(0, 0.4), xlabel="Spindle speed (rpm)", ylabel="k")
lobes.set_title("Stable cuts")
lobes.legend(loc="upper left")
windows.plot(counts).set(xlabel="Time of one revolution (s)", title=f"Stability windows at k = {k}")
figure.savefig("turning_chatter.png", dpi=110)
print("Saved turning_chatter.png")
