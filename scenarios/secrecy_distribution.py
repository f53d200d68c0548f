"""Each user's distribution of the secrecy rate, and the outage, from stored results.

Usage: python secrecy_distribution.py results/cell_edge [figure.png]
"""

import sys

import matplotlib.pyplot as plt

import linksim

if len(sys.argv) < 2:
    sys.exit(__doc__)
results = linksim.load(sys.argv[1])
blocks = results.blocks
sweep = [key for together in results.scenario.get("sweep", {}) for key in together.split(", ")]
first_point = blocks[(blocks[sweep] == blocks[sweep].iloc[0]).all(axis=1)]

# Secrecy outage: the share of blocks whose secrecy rate is below a target, here a tenth of the highest scheme's mean.
target = first_point.groupby("scheme")["secrecy_mbps"].mean().max() / 10
below = blocks.assign(no_design=blocks["outage"], below_target=blocks["secrecy_mbps"] < target)
print(f"Share of blocks with no design, and in which a user has under {target:.2g} Mbit/s of secrecy rate:")
print(below.groupby([*sweep, "scheme"], sort=False)[["no_design", "below_target"]].mean().round(3).to_string())

users = first_point["user"].max()
figure = plt.figure(figsize=(3.3 * users, 3.6), layout="constrained")
axes = figure.subplots(1, users, sharex=True, sharey=True, squeeze=False)[0]
for (user, scheme), rates in first_point.groupby(["user", "scheme"], sort=False)["secrecy_mbps"]:
    axes[user - 1].ecdf(rates, label=scheme)
for user, ax in enumerate(axes, 1):
    ax.axvline(target, color="0.5", linestyle=":", label="outage target")
    ax.set(title=f"User {user}", xlabel="Secrecy rate (Mbit/s)")
axes[0].set_ylabel("Share of blocks at or below")
axes[-1].legend(frameon=False, fontsize="small")
figure.suptitle("At the first point of the sweep" if sweep else "", fontsize="medium")
figure.savefig(sys.argv[2] if len(sys.argv) > 2 else "secrecy_distribution.png", dpi=150)
