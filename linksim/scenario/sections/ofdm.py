"""[ofdm]: the carrier, the modulation and the blocks."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator

from linksim.model.numerology import LTE_BANDWIDTHS, NR_BLOCKS, Numerology
from linksim.phy.qam import BITS_PER_SYMBOL
from linksim.scenario.sections.section import Conflict, Need, Section
from linksim.scenario.values import choice, count, number, read, to_number, to_switch

if TYPE_CHECKING:
    from linksim.scenario.point import Point
    from linksim.scenario.schema import Settings

MAX_SUBCARRIERS = 8192
_QAM_ALIASES = {"4qam": "qpsk", "qam4": "qpsk"} | {f"qam{order}": f"{order}qam" for order in (16, 64, 256, 1024)}
_NO_PSK = {
    "psk 8psk psk8 16psk 32psk 16apsk 32apsk": f"There is no such PSK. Choose from: {', '.join(BITS_PER_SYMBOL)}."
}


def _bandwidth(value: Any) -> float:
    if to_number(value) not in LTE_BANDWIDTHS:
        raise ValueError(f"Choose from {', '.join(map(str, LTE_BANDWIDTHS))}, or give ofdm.subcarriers instead.")
    return to_number(value)


def _spacing(value: Any) -> int:
    if to_number(value) not in NR_BLOCKS:
        raise ValueError(f"Choose from {', '.join(map(str, NR_BLOCKS))}.")
    return int(to_number(value))


def _prefix(value: Any) -> str | int:
    is_word = isinstance(value, str) and not any(character.isdigit() for character in value)
    return read(choice(("normal", "extended")) if is_word else count(0, 16384), value)


class Ofdm(Section):
    lte_bandwidth_mhz: Annotated[float | None, BeforeValidator(_bandwidth)] = None
    nr_bandwidth_mhz: Annotated[int | None, count(1, 400)] = None
    spacing_khz: Annotated[int, BeforeValidator(_spacing)] = 15
    subcarriers: Annotated[int | None, count(1, MAX_SUBCARRIERS)] = None
    prefix: Annotated[str | int, BeforeValidator(_prefix)] = "normal"
    modulation: Annotated[str, choice((*BITS_PER_SYMBOL, "adaptive"), _QAM_ALIASES, _NO_PSK)] = "qpsk"
    target_ber: Annotated[float, number(1e-15, 0.2)] = 1e-3
    domain: Annotated[str | None, choice(("time", "frequency"), {"freq": "frequency"})] = None
    waveform: Annotated[bool, BeforeValidator(to_switch)] = True
    symbols_per_block: Annotated[int, count(1, 10_000)] = 14
    blocks_per_drop: Annotated[int | None, count(1, 10_000)] = None
    symbols_per_event: Annotated[int | None, count(1, 10_000)] = None

    def choices(self, settings: "Settings") -> dict[str, Any]:
        return {
            "ofdm.domain": self.domain or ("time" if settings.channel.has_taps else "frequency"),
            "ofdm.blocks_per_drop": self.blocks_per_drop or settings.csi.report_period_blocks,
            "ofdm.lte_bandwidth_mhz": self.lte_bandwidth_mhz
            or (None if self.subcarriers or self.nr_bandwidth_mhz else 1.4),
        }

    def conflicts(self, settings: "Settings") -> Iterator[Conflict]:
        yield Conflict(
            "ofdm.subcarriers",
            self.subcarriers and self.lte_bandwidth_mhz,
            "Give it or ofdm.lte_bandwidth_mhz, not both.",
        )
        yield Conflict(
            "ofdm.nr_bandwidth_mhz",
            self.nr_bandwidth_mhz and (self.subcarriers or self.lte_bandwidth_mhz),
            "Give only one of it, ofdm.lte_bandwidth_mhz and ofdm.subcarriers.",
        )
        yield Conflict(
            "ofdm.nr_bandwidth_mhz",
            self.nr_bandwidth_mhz and self.nr_bandwidth_mhz not in NR_BLOCKS[self.spacing_khz],
            f"At ofdm.spacing_khz {self.spacing_khz}, choose {', '.join(map(str, NR_BLOCKS[self.spacing_khz]))}.",
        )
        yield Conflict(
            "ofdm.spacing_khz",
            self.lte_bandwidth_mhz and self.spacing_khz != 15,
            "LTE has 15 kHz only. Give ofdm.nr_bandwidth_mhz or ofdm.subcarriers as the carrier.",
        )
        yield Conflict(
            "ofdm.prefix",
            self.nr_bandwidth_mhz and self.prefix == "extended" and self.spacing_khz != 60,
            "5G NR has it at 60 kHz only. Give 'normal', or a number of samples.",
        )
        yield Conflict(
            "ofdm.domain",
            self.domain == "time" and not settings.channel.has_taps,
            f"It needs taps. {settings.channel.refusal}",
        )

    def needs(self, settings: "Settings") -> Iterator[Need]:
        yield Need(self.modulation == "adaptive", "ofdm.target_ber", "needs ofdm.modulation = 'adaptive'.")

    def cautions(self, point: "Point") -> Iterator[str]:
        longest_s, shortfall_s = point.longest_delay_s, point.prefix_shortfall_s
        if longest_s is not None and shortfall_s is not None and shortfall_s > 0:
            effect = (
                "Symbols interfere, which gives an error floor at the UEs. The formulas count it only under "
                "causal and jammer, so compare schemes by the measured columns."
            )
            if not (point.setup.time_domain and self.waveform):
                effect = "Without waveforms in the time domain, most schemes' results leave the interference out."
            if point.settings.eavesdroppers.receiver == "window":
                effect += " What leaks through it counts only with eavesdroppers.receiver = 'waveform'."
            paths = "UMa's rare longest paths" if point.model.has_path_loss else "the channel"
            yield (
                f"ofdm.prefix is {self.prefix!r}, {(longest_s - shortfall_s) * 1e6:.2f} µs, shorter than "
                f"{paths} with any timing mismatch, {longest_s * 1e6:.2f} µs. {effect} A longer prefix avoids it."
            )

    def numerology(self) -> Numerology:
        """The carrier."""
        if self.lte_bandwidth_mhz:
            return Numerology.lte(self.lte_bandwidth_mhz, self.prefix)
        if self.nr_bandwidth_mhz:
            return Numerology.nr(self.nr_bandwidth_mhz, self.spacing_khz, self.prefix)
        return Numerology.plain(self.subcarriers or 0, self.prefix, self.spacing_khz)
