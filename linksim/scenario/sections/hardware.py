"""[hardware]: the base stations' impairments."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator

from linksim.network import Radios
from linksim.scenario.sections.section import EVM_PERCENT, Conflict, Section, slip_of_fraction
from linksim.scenario.values import as_list, is_list, number, read

if TYPE_CHECKING:
    from linksim.scenario.point import Point
    from linksim.scenario.schema import Settings


def _offsets(value: Any) -> float | tuple[float, ...]:
    offsets = tuple(read(number(-1e6, 1e6), each) for each in as_list(value))
    return offsets if is_list(value) else offsets[0]


class HardwareKeys(Section):
    evm_percent: Annotated[float, EVM_PERCENT] = 0.0
    frequency_offset_hz: Annotated[float | tuple[float, ...], BeforeValidator(_offsets)] = 0.0
    phase_noise_hz: Annotated[float, number(0, 1e6)] = 0.0

    def conflicts(self, settings: "Settings") -> Iterator[Conflict]:
        offsets_hz, users, half_hz = self.build().offsets_hz, settings.network.users, 500 * settings.ofdm.spacing_khz
        yield Conflict(
            "hardware.frequency_offset_hz",
            len(offsets_hz) not in (1, users),
            f"Give one number, or one for each of the {users} base stations.",
        )
        for key, size_hz in (
            ("hardware.frequency_offset_hz", max(map(abs, offsets_hz), default=0)),
            ("hardware.phase_noise_hz", self.phase_noise_hz),
        ):
            yield Conflict(key, size_hz > half_hz, f"Give at most half the subcarrier spacing, {half_hz} Hz.")
            yield Conflict(
                key,
                size_hz and settings.eavesdroppers.receiver == "waveform",
                "The eavesdropper who keeps every sample cannot follow the ICI. Remove the key, or set "
                "eavesdroppers.receiver = 'window'.",
            )
            yield Conflict(
                key,
                size_hz and settings.secrecy.wiretap_code,
                "The bound of secrecy.wiretap_code does not cover the data that ICI moves to other subcarriers. "
                "Remove one of the two keys.",
            )

    def cautions(self, point: "Point") -> Iterator[str]:
        yield from slip_of_fraction("hardware.evm_percent", self.evm_percent)

    def build(self) -> Radios:
        """The base stations' radios."""
        return Radios(self.evm_percent / 100, tuple(as_list(self.frequency_offset_hz)), self.phase_noise_hz)
