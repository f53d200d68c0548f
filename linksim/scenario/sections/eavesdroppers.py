"""[eavesdroppers]: how strong they are."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from pydantic import BeforeValidator

from linksim.network.threat import Threat
from linksim.scenario.sections.section import Conflict, Section
from linksim.scenario.values import choice, to_switch

if TYPE_CHECKING:
    from linksim.scenario.schema import Settings


class EavesdropperKeys(Section):
    receiver: Annotated[str, choice(("window", "waveform"))] = "window"
    colluding: Annotated[bool, BeforeValidator(to_switch)] = True

    def conflicts(self, settings: "Settings") -> Iterator[Conflict]:
        keeps_all = self.receiver == "waveform"
        yield Conflict(
            "eavesdroppers.receiver",
            keeps_all and not settings.channel.has_taps,
            "What leaks between symbols depends on the paths' delays, and this channel is given by its subcarriers. "
            "Use a channel.model or a file with paths, or set eavesdroppers.receiver = 'window'.",
        )
        yield Conflict(
            "eavesdroppers.receiver",
            keeps_all and settings.ofdm.domain != "time",
            "The frequency domain has no samples between the symbols. Set ofdm.domain = 'time'.",
        )

    def build(self) -> Threat:
        """The threat that the network reckons with."""
        return Threat(self.receiver, self.colluding)
