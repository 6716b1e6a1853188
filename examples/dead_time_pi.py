"""A PI loop around a plant with dead time: the exact response against Pade approximations."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_delay as cd

s = ct.tf("s")
plant = 2 / (5 * s + 1) * cd.delay(4.0)
ORDERS = (1, 2, 5)
STYLES = [{"color": "black", "linestyle": "--", "zorder": 3}, {}, {}, {}]


def exact_and_pade(gain):
    loop = cd.feedback(gain * (1 + 1 / (5 * s)) * plant, name="exact")
    return [loop, *(ct.ss(loop.pade(order), name=f"Pade {order}") for order in ORDERS)]


figure, (tuned_axes, error_axes, hot_axes) = plt.subplots(
    3, figsize=(8, 9), height_ratios=(3, 2, 3), layout="constrained"
)

# With a sensible gain, the approximations differ mostly around the dead time.
systems = exact_and_pade(0.35)
responses = cd.step_response(systems)
print(f"{'':8}{'rise time':>11}{'overshoot':>11}{'undershoot':>12}{'largest error':>15}")
for response, info, style in zip(responses, cd.step_info(systems), STYLES):
    error = response.outputs - responses[0].outputs
    print(
        f"{response.sysname:8}{info['RiseTime']:11.3f}{info['Overshoot']:10.2f}%"
        f"{info['Undershoot']:11.2f}%{np.abs(error).max():15.4f}"
    )
    tuned_axes.plot(response.time, response.outputs, label=response.sysname, **style)
    error_axes.plot(response.time, error, **style)

# With three times that gain the loop is unstable, but its first-order approximation is not.
systems = exact_and_pade(1.05)
print("At gain 1.05:")
for system, response, style in zip(systems, cd.step_response(systems, 100), STYLES):
    print(f"  {system.name}: the rightmost pole has real part {system.poles().real.max():+.4f}")
    hot_axes.plot(response.time, response.outputs, **style)

tuned_axes.set(title="Gain 0.35", ylabel="Output")
tuned_axes.legend(loc="lower right")
error_axes.set(ylabel="Pade minus exact")
hot_axes.set(title="Gain 1.05: unstable, though Pade 1 settles", xlabel="Time", ylabel="Output")
figure.savefig("dead_time_pi.png", dpi=110)
print("Saved dead_time_pi.png")
