"""[stop]: when a curve has enough drops."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from linksim.channel import OwnChannels
from linksim.scenario.sections.section import NEEDS_SAMPLES, Conflict, Section
from linksim.scenario.values import choice, count, number

if TYPE_CHECKING:
    from linksim.scenario.point import Point
    from linksim.scenario.schema import Settings

_SECRET_BITS = ("secret_mbps", "sum_secret_mbps")
_RATES = ("secrecy_rate", "sum_secrecy_rate", *_SECRET_BITS)


class Stop(Section):
    drops: Annotated[int | None, count(1, 100_000_000)] = None
    min_drops: Annotated[int, count(1, 100_000_000)] = 20
    errors: Annotated[int | None, count(1, 10**15)] = None
    precision: Annotated[float | None, number(1e-6, 1)] = None
    floor: Annotated[float | None, number(1e-15, 0.5)] = None
    metric: Annotated[str | None, choice(("ber", "predicted_ber", "bler", *_RATES))] = None

    def choices(self, settings: "Settings") -> dict[str, Any]:
        by_formula = "predicted_ber" if self.floor else "secrecy_rate"
        return {
            "stop.metric": self.metric or ("ber" if settings.ofdm.waveform else by_formula),
            "stop.drops": self.drops or (100_000 if self.errors or self.precision else 100),
        }

    def conflicts(self, settings: "Settings") -> Iterator[Conflict]:
        no_waveform = not settings.ofdm.waveform
        yield Conflict("stop.errors", no_waveform and self.errors, NEEDS_SAMPLES)
        yield Conflict(
            "stop.floor",
            self.floor and self.metric in _RATES,
            "It is a floor for an error ratio. Set stop.metric to 'ber', 'predicted_ber' or 'bler', or remove it.",
        )
        yield Conflict("stop.metric", no_waveform and self.metric == "ber", NEEDS_SAMPLES)
        yield Conflict(
            "stop.metric", self.metric == "bler" and settings.coding.code == "none", "It needs a coding.code."
        )
        yield Conflict(
            "stop.metric",
            self.metric in _SECRET_BITS and not settings.secrecy.wiretap_code,
            "It needs secrecy.wiretap_code = true.",
        )

    def cautions(self, point: "Point") -> Iterator[str]:
        own = point.model
        if isinstance(own, OwnChannels) and own.drops and (self.drops or 0) > own.drops:
            yield (
                f"stop.drops is {self.drops}, but {own.name} holds {own.drops}. A repeat would not be a new channel, "
                "so the study stops there. For more bits on each, raise ofdm.blocks_per_drop."
            )
