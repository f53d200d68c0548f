"""The scheme `causal`: its time at 10 MHz, and its share of the ideal relay's secrecy rate."""

import linksim
from benchmarks.measure import WORKLOAD, show
from benchmarks.schemes import against_pinv

_DRAWS = 4
_DROPS = 20
# By bandwidth in MHz and latency in ns, the least share of `joint`.
_SHARES = {(1.4, 300): 0.78, (10, 100): 0.5, (10, 300): 0.38}


def main() -> None:
    for model, csi_error in (("epa", 0.0), ("eva", 0.0), ("eva", 0.01)):
        against_pinv({"causal": 100}, {"channel.model": model}, csi_error, _DRAWS, f"{model}, csi_error {csi_error}")
    for (bandwidth_mhz, latency_ns), least in _SHARES.items():
        _share(bandwidth_mhz, latency_ns, least)


def _share(bandwidth_mhz: float, latency_ns: float, least: float) -> None:
    keys = {"schemes": ["joint", "causal", "jammer"], "channel.model": "epa", "stop.drops": _DROPS}
    keys |= {"ofdm.lte_bandwidth_mhz": bandwidth_mhz, "relay.latency_ns": latency_ns}
    keys |= {"power.tx_db": None, "power.snr_db": 25, "power.relay_db": None, "power.relay_offset_db": 10}
    summary = linksim.run(WORKLOAD | keys, workers=1).summary
    for column in ("secrecy_rate", "measured_secrecy_rate"):
        sums = summary.groupby("scheme", observed=True)[column].sum()
        shares = sums / sums["joint"]
        detail = f"`jammer` {shares['jammer']:.3f}"
        show(f"`causal` over `joint`, {column}, {bandwidth_mhz} MHz, {latency_ns} ns", detail, shares["causal"], least)
