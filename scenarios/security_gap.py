"""The security gap: how much weaker a listener must be than the UE for a channel code alone to leave it guessing.

It is the UE's SNR at a decoded BER of 1e-4 over the listener's at 0.4, to the sweep's step of 0.5 dB.
Usage: python security_gap.py
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import linksim

RELIABLE, GUESSING, DROPS = 1e-4, 0.4, 100
# One link in AWGN, and a listener with the same SNR. The steps are fine where the codes' waterfalls lie.
STUDY = {
    "name": "security_gap",
    "schemes": ["ic-fs"],
    "network": {"users": 1, "listeners": 1},
    "channel.model": "awgn",
    "coding.code": "ldpc",
    "sweep.coding.rate": [1 / 3, 1 / 2, 5 / 6],
    "sweep.power.snr_db": [*range(-16, -2, 2), *np.arange(-2, 7.1, 0.5)],
}


def crossing(snr_db: pd.Series, ber: pd.Series, level: float) -> float:
    """The SNR at which a falling BER passes a level; if it falls from above that to no errors, the SNR without any."""
    after = int(np.argmax(ber.to_numpy() < level))
    if after == 0:
        raise ValueError(f"The BER does not pass {level} within the sweep. Widen power.snr_db.")
    (x0, x1), (y0, y1) = snr_db.iloc[after - 1 : after + 1], ber.iloc[after - 1 : after + 1]
    return float(x0 + (x1 - x0) * np.log(level / y0) / np.log(y1 / y0) if y1 else x1)


def gaps(results: linksim.Results) -> pd.DataFrame:
    """For each code rate, the two SNRs and the gap between them."""
    rows = [
        (
            rate,
            crossing(curve["power.snr_db"], curve["coded_ber"], RELIABLE),
            crossing(curve["power.snr_db"], curve["outside_coded_ber"], GUESSING),
        )
        for rate, curve in results.summary.groupby("coding.rate")
    ]
    table = pd.DataFrame(rows, columns=["code_rate", "ue_snr_db", "listener_snr_db"])
    return table.assign(gap_db=table["ue_snr_db"] - table["listener_snr_db"])


def draw(results: linksim.Results) -> Figure:
    """The listener's BER against the gap, for a UE that is just reliable."""
    figure, ax = plt.subplots(figsize=(6.5, 4), layout="constrained")
    for row, (_, curve) in zip(gaps(results).itertuples(), results.summary.groupby("coding.rate"), strict=True):
        label = f"rate {row.code_rate:.2f}: {row.gap_db:.1f} dB"
        ax.plot(row.ue_snr_db - curve["power.snr_db"], curve["outside_coded_ber"], marker=".", label=label)
    ax.axhline(GUESSING, color="0.5", linestyle=":")
    ax.set(xlabel="The UE's SNR over the listener's (dB)", ylabel="Decoded BER at the listener", xlim=(0, 20))
    ax.legend(title="Security gap of 5G's LDPC code, QPSK", frameon=False)
    return figure


if __name__ == "__main__":
    found = linksim.run(STUDY | {"stop.drops": DROPS}, Path("results", "security_gap"), progress=True)
    print(gaps(found).round(2).to_string(index=False))
    draw(found).savefig("security_gap.png", dpi=150)
    print("A BER of 0.4 is no proof of secrecy: the wiretap code gives one. The figure is security_gap.png.")
