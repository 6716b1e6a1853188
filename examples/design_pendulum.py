"""Balance a pendulum on a cart whose sensors report late."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_delay as cd

# The states are the cart's position and speed, and the pendulum's angle and rate. The input is the
# cart's acceleration, and the pendulum is half a metre long.
gravity, length, sensor_delay, growth = 9.81, 0.5, 0.04, 0.06
A = [[0, 1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1], [0, 0, gravity / length, 0]]
cart = ct.ss(A, [[0], [1], [0], [-1 / length]], np.eye(4), 0)
plant = cd.add_delay(cart, output=sensor_delay)

designs = {
    "fastest decay": cd.stabilize(plant, restarts=4),
    f"delay margin {growth:g} s": cd.stabilize(plant, delay_margin=growth, restarts=4),
}

figure, (push, decay) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
time, delays = np.linspace(0, 3, 301), np.linspace(0.02, 0.12, 26)
for label, design in designs.items():
    loop = design.closed_loop
    print(f"{label}:\n  {design}\n  gain {np.round(design.controller.D[0], 3)}")
    print(f"  sensor delay: {loop.delay_margin()}")
    angle = cd.impulse_response(0.1 * loop[2, 0], time).outputs
    push.plot(time, np.degrees(angle), label=label)
    decay.plot(delays, [loop.with_tau(tau).spectral_abscissa() for tau in delays], label=label)

push.set(title="After a push on the cart", xlabel="Time (s)", ylabel="Measured angle (degrees)")
decay.axhline(0, color="gray", linewidth=0.8)
decay.axvspan(sensor_delay, sensor_delay + growth, color="gray", alpha=0.15, label="required")
decay.set(title="Rightmost root", xlabel="Sensor delay (s)", ylabel="Real part (1/s)")
decay.legend()
figure.savefig("design_pendulum.png", dpi=110)
print("Saved design_pendulum.png")
