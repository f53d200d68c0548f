"""The keys of a scenario, with their ranges and defaults. docs/scenarios.md describes each.

Stored results are found by the keys that differ from their defaults, so a default must never change.
"""

from typing import Annotated

from pydantic import Field

from linksim.scenario.sections.channel import Channel
from linksim.scenario.sections.coding import Coding
from linksim.scenario.sections.csi import Csi
from linksim.scenario.sections.design import DesignOptions, Parameters
from linksim.scenario.sections.hardware import HardwareKeys
from linksim.scenario.sections.layout import LayoutKeys
from linksim.scenario.sections.network import EavesdropperKeys, NetworkKeys
from linksim.scenario.sections.ofdm import Ofdm
from linksim.scenario.sections.power import Power
from linksim.scenario.sections.relay import Relay
from linksim.scenario.sections.secrecy import Secrecy
from linksim.scenario.sections.section import Section
from linksim.scenario.sections.stop import Stop
from linksim.scenario.values import count


class Settings(Section):
    """Every key that can be swept."""

    seed: Annotated[int, count(0, 2**63 - 1)] = 0
    network: NetworkKeys = NetworkKeys()
    ofdm: Ofdm = Ofdm()
    channel: Channel = Channel()
    layout: LayoutKeys | None = None
    power: Power = Power()
    csi: Csi = Csi()
    relay: Relay = Relay()
    hardware: HardwareKeys = HardwareKeys()
    eavesdroppers: EavesdropperKeys = EavesdropperKeys()
    coding: Coding = Coding()
    secrecy: Secrecy = Secrecy()
    design: DesignOptions = DesignOptions()
    stop: Stop = Stop()
    parameters: Parameters = Field(default_factory=dict)

    @property
    def sections(self) -> list[Section]:
        """The tables that are present."""
        return [section for _, section in self if isinstance(section, Section)]


SECTIONS: dict[str, type[Section]] = {
    name: LayoutKeys if name == "layout" else type(field.default)
    for name, field in Settings.model_fields.items()
    if name not in ("seed", "parameters")
}
DEFAULTS = {"seed": Settings().seed} | {
    f"{name}.{key}": field.default for name, section in SECTIONS.items() for key, field in section.model_fields.items()
}
KEYS = tuple(DEFAULTS)
STUDY_KEYS = ("name", "description", "schemes")
