"""What keys, columns and schemes are called in print, and what they are."""

import re
from collections.abc import Mapping
from typing import Any

from linksim.results.curve import QUANTITIES

# False for the scenario's spelling of the schemes, True for their printed names, or names of the user's own.
Names = bool | Mapping[str, str]
RATE_UNIT = "bit per OFDM symbol"
_UNITS = {
    "percent": "%",
    "db": "dB",
    "dbm": "dBm",
    "dbi": "dBi",
    "khz": "kHz",
    "mhz": "MHz",
    "ghz": "GHz",
    "kmh": "km/h",
}
_UNITS |= {"ms": "ms", "ns": "ns", "m": "m", "deg": "degrees", "mbps": "Mbit/s", "hz": "Hz", "blocks": "blocks"}
_OTHER_UNITS = {"secrecy.target_rate": "bit/s/Hz", "power.noise_density_dbm_hz": "dBm/Hz"}
# A key that is not here is called by its last part.
_KEYS = {
    "power.tx_db": "Base station power, band total",
    "power.tx_dbm": "Base station power",
    "power.relay_db": "Relay power, band total",
    "power.relay_dbm": "Relay power",
    "power.relay_offset_db": "Relay power over a base station's",
    "power.snr_db": "SNR on a subcarrier",
    "power.ebn0_db": "Eb/N0",
    "power.noise_density_dbm_hz": "Noise density",
    "ofdm.lte_bandwidth_mhz": "Bandwidth",
    "ofdm.nr_bandwidth_mhz": "Bandwidth",
    "ofdm.spacing_khz": "Subcarrier spacing",
    "ofdm.target_ber": "Target BER",
    "channel.model": "Channel",
    "channel.speed_kmh": "UE speed",
    "channel.rician_k_db": "Rician K factor",
    "csi.mode": "CSI",
    "csi.error_db": "Channel estimation error",
    "csi.receivers": "Channel at the UE",
    "relay.isolation_db": "Relay isolation",
    "relay.latency_ns": "Relay latency",
    "relay.residual": "Self-interference",
    "relay.clipping_db": "Amplifier headroom",
    "eavesdroppers.receiver": "Eavesdropper",
    "hardware.evm_percent": "EVM",
    "relay.evm_percent": "EVM of the relay",
    "relay.aclr_db": "ACLR",
    "relay.kind": "Kind of relay",
    "csi.history": "CSI reports for prediction",
    "eavesdroppers.csi": "CSI of the eavesdroppers",
    "eavesdroppers.noise_offset_db": "Eavesdroppers' noise offset",
    "eavesdroppers.antennas": "Antennas at each eavesdropper",
    "coding.rate": "Code rate",
    "coding.length": "Codeword length",
    "coding.target_bler": "Target BLER",
    "secrecy.target_rate": "Target secrecy rate",
    "layout.relay_m": "Relay position",
    "layout.ues_m": "UE positions",
    "layout.listeners_m": "Listener positions",
}
# Each column's name in print, and a line that says what it is.
COLUMNS = {
    "drops": ("Drops", "independent draws of positions and fading"),
    "stopped_by": ("Stopped by", "the rule that ended the row"),
    "failed_drops": ("Failed drops", "drops in which the scheme failed; they count as having no design"),
    "rate": ("Rate", "what the UE could decode with Gaussian symbols"),
    "leakage": ("Leakage", "what the other UEs learn of a user's symbols"),
    "secrecy_rate": ("Secrecy rate", "rate less leakage for Gaussian symbols, by formula, and never below 0"),
    "sum_secrecy_rate": ("Sum secrecy rate", "rate less leakage for Gaussian symbols, by formula, over all users"),
    "measured_secrecy_rate": ("Measured secrecy rate", "the secrecy rate as estimated from the samples"),
    "secrecy_mbps": ("Secrecy rate", "the secrecy rate over the air time, with cyclic prefixes and pilots"),
    "secret_mbps": ("Secret throughput", "wiretap-coded messages that were decoded and kept within their bound"),
    "secrecy_failure": ("Secrecy failure", "the share of blocks in which the wiretap code's bound did not hold"),
    "sum_secret_mbps": ("Sum secret throughput", "the secret bits delivered to all users"),
    "served": ("Served", "the share of blocks that carried a secret message"),
    "message_failure": ("Failure per message", "the share of the messages sent for which that bound did not hold"),
    "sacrificed_mbps": ("Sacrificed bits", "the random bits that hide the secret messages"),
    "code_rate": ("Code rate", "in the blocks that carried codewords"),
    "bits_per_symbol": ("Bits per QAM symbol", "on the streams that carried any"),
    "secrecy_outage": ("Secrecy outage probability", "the share of blocks with a secrecy rate below the target"),
    "outside_leakage": ("Leakage to the listeners", "what the outside listeners learn"),
    "outside_secrecy_rate": ("Secrecy rate with listeners", "against the stronger of the other UEs and the listeners"),
    "ber": ("BER at the UE", "wrong bits over bits sent, before any decoder"),
    "eve_ber": ("BER at the eavesdroppers", "of the same bits at the other UEs; 0.5 is guessing"),
    "outside_ber": ("BER at the listeners", "of the same bits at the outside listeners"),
    "predicted_ber": ("Predicted BER at the UE", "by formula, from each stream's SINR"),
    "predicted_eve_ber": ("Predicted BER at the eavesdroppers", "by formula, from each stream's SINR"),
    "coded_ber": ("Decoded BER at the UE", "wrong message bits after decoding"),
    "eve_coded_ber": ("Decoded BER at the eavesdroppers", "wrong message bits after decoding"),
    "bler": ("BLER at the UE", "the share of codewords that were decoded wrongly"),
    "eve_bler": ("BLER at the eavesdroppers", "the share of codewords that they decoded wrongly"),
    "outside_coded_ber": ("Decoded BER at the listeners", "wrong message bits after decoding"),
    "outside_bler": ("BLER at the listeners", "the share of codewords that they decoded wrongly"),
    "outside_goodput_mbps": ("Goodput at the listeners", "the message bits of correct codewords"),
    "goodput_mbps": ("Goodput at the UE", "the message bits of correct codewords"),
    "eve_goodput_mbps": ("Goodput at the eavesdroppers", "the message bits of correct codewords"),
    "outage": ("No design", "the share of blocks for which the scheme found no design, and nothing was sent"),
    "gain_control": ("Gain control", "the share of blocks in which the relay turned its gain down to keep its budget"),
    "aclr_db": ("ACLR", "the relay's power in the used band over that in the worse adjacent channel"),
    "aclr_breach": ("ACLR breach", "the share of blocks in which a causal relay's taps fell short of relay.aclr_db"),
    "tx_power": ("Base station power", "the band total that it sent, by formula"),
    "measured_tx_power": ("Measured base station power", "the band total that it sent, from the samples"),
}
# From the secrecy rate to the secret bits: the column that is left after each step, what that costs, and its keys.
STEPS = {
    "secrecy_mbps": ("", ""),
    "trusted_mbps": ("listeners and untrusted distortion", "eavesdroppers.csi and the scheme"),
    "capped_mbps": ("the cap of the highest QAM order", "design.objective, the transmit power and ofdm.modulation"),
    "qam_mbps": ("QAM's shape and the choice of orders", "design.objective and ofdm.modulation"),
    "coded_mbps": ("the code's gap and the rate's margin", "coding.rate, coding.target_bler and csi.history"),
    "finite_mbps": ("the finite length", "ofdm.symbols_per_block and secrecy.advantage"),
    "sent_mbps": ("the margin for imperfect CSI", "csi.history, csi.feedback_delay_ms and secrecy.target_failure"),
    "secret_mbps": ("lost and void messages", "coding.target_bler, secrecy.target_failure and eavesdroppers.csi"),
}
COLUMNS |= {name: (f"After {loss}", "what is left of the secrecy rate") for name, (loss, _) in [*STEPS.items()][1:-1]}
SCHEMES = {
    "effin": ("EFFIN", "the relay cancels all leakage with the smallest matrix that does so"),
    "optin": ("OPTIN", "the relay cancels all leakage, and is optimized for rate"),
    "optin-dense": (
        "Dense OPTIN",
        "the relay cancels all leakage at the best rate, and may mix the subcarriers",
    ),
    "joint": (
        "Joint",
        "the relay cancels all leakage at the best rate, choosing who sends on each subcarrier",
    ),
    "robust": ("Robust", "the highest expected secrecy rate when the channels are only estimates"),
    "shielded": (
        "Shielded",
        "the relay cancels leakage on part of its budget, and jams outsiders with the rest",
    ),
    "causal": ("Causal relay", "a relay that filters sample by sample, with no FFT and no delay of the direct paths"),
    "jammer": ("Jammer", "the relay forwards nothing, and sends noise that the intended UE does not hear"),
    "uniform": ("Uniform", "no relay; every user sends on every subcarrier, with even power and MRT"),
    "goel-negi": ("Goel and Negi", "no relay; MRT, and artificial noise in the null space of each base station's UE"),
    "beamforming": ("Beamforming", "no relay; beams, noise, senders and powers for the highest expected secrecy rate"),
    "surface": ("Surface", "a passive surface's phases, with senders and powers, for the highest secrecy rate"),
    "repeater-fs": ("Repeater, FS", "the relay only amplifies; each subcarrier goes to the best user (full sharing)"),
    "repeater-os": ("Repeater, OS", "the relay only amplifies; each user has a fixed band (orthogonal sharing)"),
    "ic-fs": ("No relay, FS", "no relay; each subcarrier goes to the best user (full sharing)"),
    "ic-os": ("No relay, OS", "no relay; each user has a fixed band (orthogonal sharing)"),
}
_ACRONYMS = r"[bq]psk|awgn|e[pvt][au]|ldpc|[tc]dl-[a-e]"


def name_of(name: str) -> str:
    """A scenario key or result column in words, without its unit."""
    stem, _, suffix = name.rpartition("_")
    words = (stem if suffix in _UNITS else name).rpartition(".")[2].replace("_", " ")
    known = COLUMNS[name][0] if name in COLUMNS else _KEYS.get(name)
    return known or re.sub(r"\b(ue|los)\b", lambda word: word[0].upper(), words[:1].upper() + words[1:], flags=re.I)


def scheme_name(scheme: str, names: Names) -> str:
    """A scheme as the scenario spells it, as it is printed, or as the user calls it."""
    printed = SCHEMES[scheme][0] if names and scheme in SCHEMES else scheme
    return str(names.get(scheme, printed)) if isinstance(names, Mapping) else printed


def unit_of(name: str) -> str | None:
    """The unit of a key or column, if it has one."""
    if name in _OTHER_UNITS:
        return _OTHER_UNITS[name]
    if name.endswith(("rate", "leakage")) and name in QUANTITIES and name != "code_rate":
        return RATE_UNIT
    return _UNITS.get(name.rpartition("_")[2]) if "_" in name else None


def axis_label(name: str, user: int | str | None = None, unit: str | None = None) -> str:
    """A key or column in words, with whose it is and its unit."""
    unit, words = unit or unit_of(name), name_of(name)
    words += ", all users" if user == "all" else f", user {user}" if user else ""
    if unit is None:
        return re.sub(r", (?=user|all users)", ",\n", words) if len(words) > 36 else words
    gap = "\n" if len(f"{words}{unit}") > 34 else " "
    return f"{words}{gap}({unit})"


def value_text(value: Any) -> str:
    """A key's value as a journal would print it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:{'g' if isinstance(value, float) else ''}}".replace("-", "−").replace("inf", "∞")
    text = re.sub(r"^(\d+)qam$", r"\1-QAM", str(value))
    return text.upper() if re.fullmatch(_ACRONYMS, text) else text


def describe(values: Mapping[str, Any]) -> str:
    """Swept values as a phrase, such as "relay power 30 dBm, 16-QAM"."""
    return ", ".join(_phrase(key, value) for key, value in values.items())


def _phrase(key: str, value: Any) -> str:
    if key in ("ofdm.modulation", "channel.model") and value != "adaptive":
        return value_text(value)
    if key == "eavesdroppers.receiver":
        return f"{value} eavesdropper"
    if key.startswith("network."):
        return f"{value} {in_sentence(key).removesuffix('s' * (value == 1))}"
    joint = ": " if isinstance(value, str | bool) and not unit_of(key) else " "
    return f"{in_sentence(key).partition(',')[0]}{joint}{value_text(value)} {unit_of(key) or ''}".strip()


def in_sentence(name: str) -> str:
    """`name_of` without its capital, unless that belongs to it."""
    words = name_of(name)
    return words if re.match(r"[A-Z]{2}|Eb/|Rician", words) else words[0].lower() + words[1:]
