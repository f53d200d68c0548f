"""[relay]: how the relay falls short of the paper's."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator

from linksim.channel import Shape
from linksim.network import Hardware
from linksim.numerics.arrays import from_db
from linksim.scenario.sections.section import (
    EVM_PERCENT,
    NEEDS_SAMPLES,
    Conflict,
    Need,
    Section,
    slip_of_fraction,
    slip_of_seconds,
)
from linksim.scenario.values import choice, count, number, read, to_switch

if TYPE_CHECKING:
    from linksim.scenario.point import Point
    from linksim.scenario.schema import Settings


def _phase_bits(value: Any) -> float:
    return math.inf if read(number(1, 16, also=math.inf), value) == math.inf else read(count(1, 16), value)


class Relay(Section):
    kind: Annotated[str, choice(("active", "surface"), {"ris": "surface", "irs": "surface"})] = "active"
    phase_bits: Annotated[int | float, BeforeValidator(_phase_bits)] = math.inf
    evm_percent: Annotated[float, EVM_PERCENT] = 0.0
    isolation_db: Annotated[float, number(-200, 400, also=math.inf)] = math.inf
    timing_mismatch_ns: Annotated[float, number(-15_000, 15_000)] = 0.0
    gain_error_db: Annotated[float, number(0, 20)] = 0.0
    phase_error_deg: Annotated[float, number(0, 180)] = 0.0
    clipping_db: Annotated[float, number(-60, 60, also=math.inf)] = math.inf
    gain_control: Annotated[bool, BeforeValidator(to_switch)] = True
    residual: Annotated[str, choice(("noise", "echo"))] = "noise"
    latency_ns: Annotated[float, number(0, 15_000)] = 100.0
    taps: Annotated[int | None, count(1, 1024)] = None
    aclr_db: Annotated[float | None, number(1, 80)] = None

    def conflicts(self, settings: "Settings") -> Iterator[Conflict]:
        yield Conflict("relay.clipping_db", not settings.ofdm.waveform and self.clipping_db < math.inf, NEEDS_SAMPLES)
        if self.kind == "surface":
            for key, field in type(self).model_fields.items():
                given = key not in ("kind", "phase_bits") and getattr(self, key) != field.default
                yield Conflict(
                    f"relay.{key}", given, "It needs an active relay, but relay.kind is 'surface'. Remove it."
                )
            yield Conflict(
                "csi.mode",
                settings.csi.mode == "pilots",
                "relay.kind is 'surface', and a surface has no receiver for pilots. Give csi.error_db instead.",
            )

    def needs(self, settings: "Settings") -> Iterator[Need]:
        yield Need(self.isolation_db < math.inf, "relay.residual", "needs a finite relay.isolation_db.")
        yield Need(self.kind == "surface", "relay.phase_bits", "needs relay.kind = 'surface'.")

    def cautions(self, point: "Point") -> Iterator[str]:
        numerology = point.setup.numerology
        mismatch = abs(point.setup.hardware.timing_mismatch_s) * numerology.sample_rate_hz
        if point.longest_delay_s is None and mismatch > min(numerology.prefixes):
            yield (
                f"relay.timing_mismatch_ns is {self.timing_mismatch_ns:g}, longer than the prefix. These results "
                "leave out the interference between symbols; a channel.model with taps shows it."
            )
        yield from slip_of_fraction("relay.evm_percent", self.evm_percent)
        if self.isolation_db < 0:
            yield (
                f"relay.isolation_db is {self.isolation_db:g}: the relay hears more than it sends. "
                f"Did you mean {-self.isolation_db:g}?"
            )
        if 0 < self.isolation_db < 1e-3:
            yield (
                f"relay.isolation_db is {self.isolation_db:g}: the relay hears all that it sends. The key is in dB. "
                f"Did you mean {-10 * math.log10(self.isolation_db):.3g}?"
            )
        for key, time_ns in (("timing_mismatch_ns", self.timing_mismatch_ns), ("latency_ns", self.latency_ns)):
            if 0 < abs(time_ns) < 1e-4:
                yield slip_of_seconds(f"relay.{key}", time_ns, "ns", 1e9)

    def build(self, shape: Shape, relay_noise: float) -> Hardware:
        """The hardware of a relay that has this noise on one subcarrier and antenna."""
        return Hardware(
            self_interference=float(from_db(-self.isolation_db) / (shape.subcarriers * shape.antennas * relay_noise)),
            timing_mismatch_s=self.timing_mismatch_ns / 1e9,
            gain_error_db=self.gain_error_db,
            phase_error_deg=self.phase_error_deg,
            clipping_headroom=float(from_db(self.clipping_db)) if self.clipping_db < math.inf else None,
            echo=self.residual == "echo",
            gain_control=self.gain_control,
            latency_s=self.latency_ns / 1e9,
            taps=self.taps,
            aclr_db=self.aclr_db,
            evm=self.evm_percent / 100,
            phase_bits=int(self.phase_bits) if self.phase_bits < math.inf else None,
        )
