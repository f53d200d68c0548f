"""[power]: the budgets and the noise."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, NamedTuple

import numpy as np

from linksim.numerics.arrays import FloatArray, from_db
from linksim.phy.qam import BITS_PER_SYMBOL
from linksim.scenario.sections.section import LEVEL, LEVEL_OR_OFF, Conflict, Need, Section
from linksim.scenario.values import number, one_or_several

if TYPE_CHECKING:
    from linksim.scenario.schema import Settings

_ABSOLUTE = ("tx_dbm", "relay_dbm", "noise_density_dbm_hz", "noise_figure_db", "relay_noise_figure_db")


class Levels(NamedTuple):
    """The budgets, (K,) and a number, and the noises on one subcarrier, all linear and in one unit."""

    tx_power: FloatArray
    relay_power: float
    ue_noise: float
    relay_noise: float


class Power(Section):
    tx_db: Annotated[float | tuple[float, ...], one_or_several(LEVEL_OR_OFF)] = 30.0
    relay_db: Annotated[float, LEVEL_OR_OFF] = 40.0
    snr_db: Annotated[float | tuple[float, ...] | None, one_or_several(LEVEL_OR_OFF)] = None
    ebn0_db: Annotated[float | tuple[float, ...] | None, one_or_several(LEVEL_OR_OFF)] = None
    relay_offset_db: Annotated[float | None, LEVEL_OR_OFF] = None
    noise_db: Annotated[float, LEVEL] = 0.0
    tx_dbm: Annotated[float | tuple[float, ...], one_or_several(LEVEL_OR_OFF)] = 46.0
    relay_dbm: Annotated[float, LEVEL_OR_OFF] = 30.0
    noise_density_dbm_hz: Annotated[float, number(-400, 0)] = -174.0
    noise_figure_db: Annotated[float, number(0, 100)] = 9.0
    relay_noise_figure_db: Annotated[float, number(0, 100)] = 5.0

    def absolute(self, settings: "Settings") -> bool:
        """Whether powers are in dBm: always with a layout, and with the user's own channels if a key asks for it."""
        asked = not self.model_fields_set.isdisjoint(_ABSOLUTE)
        return settings.layout is not None or (settings.channel.is_own and asked)

    def conflicts(self, settings: "Settings") -> Iterator[Conflict]:
        users, per_bit = settings.network.users, self.ebn0_db is not None
        remedy = f"Give one number, or one for each of the {users} users. To run several, list them under [sweep]."
        for name in ("tx_db", "tx_dbm", "snr_db", "ebn0_db"):
            level = getattr(self, name)
            yield Conflict(f"power.{name}", isinstance(level, tuple) and len(level) != users, remedy)
        yield Conflict("power.ebn0_db", per_bit and self.snr_db is not None, "Give it or power.snr_db, not both.")
        yield Conflict(
            "power.ebn0_db",
            per_bit and "adaptive" in (settings.ofdm.modulation, settings.coding.rate),
            "An adaptive modulation or code rate has no fixed energy per bit. Use power.snr_db.",
        )

    def needs(self, settings: "Settings") -> Iterator[Need]:
        absolute = self.absolute(settings)
        yield Need(
            self.snr_db is None and self.ebn0_db is None,
            "power.tx_db",
            "gives way to power.snr_db and power.ebn0_db. Give one of the three.",
        )
        yield Need(
            self.relay_offset_db is None,
            "power.relay_db power.relay_dbm",
            "gives way to power.relay_offset_db. Give one of the two.",
        )
        yield Need(
            not absolute,
            "power.tx_db power.snr_db power.ebn0_db power.relay_db power.noise_db",
            f"is in dB over the noise, but with {'a [layout]' if settings.layout else 'a key in dBm or noise figure'} "
            "powers are absolute. Use power.tx_dbm and power.relay_dbm.",
        )
        yield Need(
            absolute,
            " ".join(f"power.{name}" for name in _ABSOLUTE),
            "is for absolute powers, which need a [layout], a channel.file or a channel.source. "
            "Add one, or use power.tx_db and power.relay_db.",
        )

    def levels(self, settings: "Settings") -> Levels:
        """In mW if they are absolute, and otherwise on the scale of `noise_db`."""
        carrier = settings.ofdm.numerology()
        if self.absolute(settings):
            tx_power, relay_power = from_db(self.tx_dbm), from_db(self.relay_dbm)
            figures = from_db([self.noise_figure_db, self.relay_noise_figure_db])
            noises = carrier.spacing_hz * from_db(self.noise_density_dbm_hz) * figures
        else:
            tx_power, relay_power, noises = from_db(self.tx_db), from_db(self.relay_db), from_db([self.noise_db] * 2)
            if self.snr_db is not None:
                tx_power = carrier.subcarriers * noises[0] * from_db(self.snr_db)
            elif self.ebn0_db is not None:
                tx_power = carrier.subcarriers * noises[0] * from_db(self.ebn0_db) * _message_bits_per_symbol(settings)
        if self.relay_offset_db is not None:
            relay_power = np.mean(tx_power) * from_db(self.relay_offset_db)
        return Levels(np.full(settings.network.users, tx_power), float(relay_power), float(noises[0]), float(noises[1]))


def _message_bits_per_symbol(settings: "Settings") -> float:
    coding = settings.coding
    return BITS_PER_SYMBOL[settings.ofdm.modulation] * (1.0 if coding.code == "none" else float(coding.rate))
