"""[secrecy]: the wiretap code, and the target of the secrecy outage."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from pydantic import BeforeValidator

from linksim.network import Wiretap
from linksim.scenario.sections.section import Conflict, Need, Section
from linksim.scenario.values import number, to_switch

if TYPE_CHECKING:
    from linksim.scenario.point import Point
    from linksim.scenario.schema import Settings


class Secrecy(Section):
    wiretap_code: Annotated[bool, BeforeValidator(to_switch)] = False
    advantage: Annotated[float, number(1e-100, 0.5)] = 1e-9
    target_failure: Annotated[float, number(1e-6, 0.5)] = 0.01
    target_rate: Annotated[float | None, number(0, 100)] = None

    def conflicts(self, settings: "Settings") -> Iterator[Conflict]:
        yield Conflict(
            "secrecy.wiretap_code",
            self.wiretap_code and settings.coding.code == "none",
            "It stands in front of a channel code. Give coding.code = 'ldpc' or 'turbo', and best coding.rate = "
            "'adaptive'.",
        )
        yield Conflict(
            "relay.clipping_db",
            self.wiretap_code and settings.relay.clipping_db < math.inf,
            "The bound of secrecy.wiretap_code needs a linear relay: clipping's distortion depends on the data, and "
            "may give it away. Remove one of the two keys.",
        )

    def needs(self, settings: "Settings") -> Iterator[Need]:
        yield Need(self.wiretap_code, "secrecy.advantage secrecy.target_failure", "needs secrecy.wiretap_code = true.")

    def cautions(self, point: "Point") -> Iterator[str]:
        if not self.wiretap_code:
            return
        setup = point.setup
        window = setup.threat.receiver == "window"
        if window and setup.time_domain and (point.prefix_shortfall_s or 0) > 0:
            yield (
                "ofdm.prefix is shorter than the channel, so data leak between symbols. secrecy.wiretap_code then "
                "guards against eavesdroppers who keep every sample, as with eavesdroppers.receiver = 'waveform'."
            )
        elif window and point.longest_delay_s and setup.shape.receivers > 1:
            yield (
                "eavesdroppers.receiver is 'window', so secret_mbps is secret only from those who discard the prefix. "
                "One who keeps it learns more than the wiretap code hides; 'waveform' guards against that."
            )
        if setup.antennas.known < setup.shape.rows and setup.shape.receivers > 1:
            key = "network.listeners" if setup.shape.listeners else "eavesdroppers.antennas"
            yield (
                f"{key} is {setup.shape.listeners or setup.shape.eavesdropper_antennas}, and the controller knows "
                "nothing of their channels. Messages that they may learn count in secrecy_failure and not in "
                "secret_mbps, so secrecy.target_failure is not kept. Set eavesdroppers.csi = 'statistical'."
            )
        if setup.hardware.self_interference and not setup.hardware.echo:
            yield (
                "relay.residual is 'noise', so the bound of secrecy.wiretap_code takes the self-interference to be "
                "steady noise that tells nothing of the data. That is the best case: 'echo' counts what it leaks."
            )

    def build(self) -> Wiretap | None:
        """What the wiretap code is to achieve, if it is used."""
        return Wiretap(self.advantage, self.target_failure) if self.wiretap_code else None
