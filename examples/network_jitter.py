"""How much jitter a networked control loop tolerates in its sensor and its actuator link."""

import control as ct
import matplotlib.pyplot as plt

import control_delay as cd

s = ct.tf("s")
motor = 10 / (s * (0.2 * s + 1))
# The roll-off matters: without a state between the two links, their jitters could not be told apart.
controller = 0.6 * (0.2 * s + 1) / ((0.04 * s + 1) * (0.01 * s + 1))
sensor, actuator = cd.delay(0.03, "sensor"), cd.delay(0.02, "actuator")
loop = cd.feedback(motor * actuator * controller, sensor)
print("nominal delays:", dict(zip(loop.delay_names, loop.tau.tolist())))

drift = loop.stability_radius()
jitter = loop.stability_radius("dynamic")
in_order = loop.stability_radius("dynamic", monotone=True)
print(drift, jitter, in_order, sep="\n")

print("\njitter that is safe, in milliseconds:")
cases = {
    "both links": {},
    "the sensor link alone": {"vary": "sensor"},
    "the actuator link, with three times as much on the sensor link": {
        "vary": ["actuator", "sensor"],
        "weights": [1, 3],
    },
}
for label, options in cases.items():
    print(f"{1000 * loop.stability_radius('dynamic', **options).lower:6.1f}  {label}")

figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained", sharey=True)
jitter.plot(axes[0]).set_title("Jitter at any rate")
drift.plot(axes[1]).set_title("Constant drift")
figure.savefig("network_jitter.png")
