"""Example 2 of Zhang, Knospe and Tsiotras (2003): how much the LMI loses on random systems.

The paper reports 97.3% of 1,000 systems within 10%, and a mean conservatism of 1.52%; it does not
say how its systems were drawn. Set EXAMPLE_SYSTEMS for a shorter run.
"""

import os

import matplotlib.pyplot as plt
import numpy as np
from tqdm import tqdm

import control_delay as cd

rng, losses = np.random.default_rng(0), []
for _ in tqdm(range(int(os.environ.get("EXAMPLE_SYSTEMS", 1000))), disable=None):
    exact = 0.0
    while not 0 < exact < np.inf:  # stable without delay, but not with every delay
        system = cd.DelayStateSpace(*rng.standard_normal((2, 2, 2)), 1.0)
        exact = system.delay_margin().value
    losses.append(1 - system.delay_margin(method="lmi", rtol=1e-3).value / exact)

percent = 100 * np.array(losses)
print(f"{len(percent)} systems, {np.mean(percent < 10):.1%} within 10% of the exact margin")
print(f"mean conservatism {percent.mean():.2f}%, largest {percent.max():.1f}%")
print(f"LMI margins beyond the exact one: {np.count_nonzero(percent < 0)}")

figure, ax = plt.subplots(layout="constrained")
ax.hist(percent, bins=np.geomspace(0.1, 100, 31), log=True)
ax.set(xscale="log", xlabel="Conservatism of the LMI margin (%)", ylabel="Systems")
figure.savefig("comparison_statistics.png")
