"""Example 3 of Zhang, Knospe and Tsiotras (2003): certified boxes under the true boundary."""

import matplotlib.pyplot as plt

import control_delay as cd

# x'(t) = -x(t - tau1) - x(t - tau2)
system = cd.DelayStateSpace(0, [-1, -1], [0.3, 0.6], delay_names=["tau1", "tau2"])
ax = system.stability_chart((0, 3), (0, 3)).plot()
for ratio in [(1, 1), (1, 2), (2, 1), (1, 5), (5, 1)]:
    lmi, exact = system.delay_margin(ratio, method="lmi"), system.delay_margin(ratio)
    print(f"ratio {ratio}: LMI {lmi:.4f}, exact {exact:.4f}, verified {lmi.certificate.verify()}")
    width, height = (lmi.value * share for share in ratio)
    ax.plot([0, width, width], [height, height, 0], "--", color="tab:purple", linewidth=1)
ax.lines[-1].set_label("boxes with a certificate")
ax.legend()
plt.savefig("comparison_two_delays.png")
