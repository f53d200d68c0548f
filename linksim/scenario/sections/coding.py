"""[coding]: the channel code, and link adaptation."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from linksim.network import Transport
from linksim.phy.codes.code import DECODERS, Code
from linksim.phy.codes.packing import pack
from linksim.phy.qam import ADAPTIVE_ORDERS, BITS_PER_SYMBOL
from linksim.phy.waterfalls import least_iterations
from linksim.scenario.sections.section import NEEDS_SAMPLES, Conflict, Need, Section
from linksim.scenario.values import choice, count, number, read, squash, to_number

if TYPE_CHECKING:
    from linksim.scenario.point import Point
    from linksim.scenario.schema import Settings

_LONGEST_CODEWORD = 25_344
_SHORTEST_ADAPTIVE_CODEWORD = 256
_LEAST_MEASURED_BLER = 1e-3


def _rate(value: Any) -> float | str:
    if isinstance(value, str) and squash(value).isalpha():
        if squash(value) != "adaptive":
            raise ValueError("Give a number such as 0.5 or '2/3', or 'adaptive'.")
        return "adaptive"
    if isinstance(value, str) and value.count("/") == 1:
        top, bottom = map(to_number, value.split("/"))
        value = top / bottom if bottom else math.inf
    return read(number(0.01, 1), value)


class Coding(Section):
    code: Annotated[str, choice(("none", "ldpc", "turbo"))] = "none"
    rate: Annotated[float | str, BeforeValidator(_rate)] = 0.5
    length: Annotated[int, count(1, 100_000)] = 1024
    iterations: Annotated[int, count(1, 200)] = 12
    decoder: Annotated[str, choice(DECODERS)] = "fast"
    target_bler: Annotated[float, number(1e-6, 0.5)] = 0.01

    @property
    def adaptive(self) -> bool:
        """Whether the controller chooses the code rate."""
        return self.code != "none" and self.rate == "adaptive"

    def choices(self, settings: "Settings") -> dict[str, Any]:
        """With an adaptive rate, the modulations and the codewords' length are free too, unless they are given."""
        if not self.adaptive:
            return {}
        modulation = {} if "modulation" in settings.ofdm.model_fields_set else {"ofdm.modulation": "adaptive"}
        return modulation | ({} if "length" in self.model_fields_set else {"coding.length": _LONGEST_CODEWORD})

    def conflicts(self, settings: "Settings") -> Iterator[Conflict]:
        yield Conflict("coding.code", not settings.ofdm.waveform and self.code != "none", NEEDS_SAMPLES)
        if self.adaptive:
            least = least_iterations(self.code, self.decoder)
            for key, value, limit in (
                ("coding.iterations", self.iterations, least),
                ("coding.length", self.length, _SHORTEST_ADAPTIVE_CODEWORD),
            ):
                yield Conflict(key, value < limit, f"With coding.rate = 'adaptive', give at least {limit}.")

    def needs(self, settings: "Settings") -> Iterator[Need]:
        keys = "coding.rate coding.length coding.iterations coding.decoder"
        yield Need(self.code != "none", keys, "needs a coding.code.")
        yield Need(self.adaptive, "coding.target_bler", "needs a coding.code and coding.rate = 'adaptive'.")
        yield Need(not self.adaptive, "ofdm.target_ber", "gives way to coding.target_bler under an adaptive rate.")

    def cautions(self, point: "Point") -> Iterator[str]:
        setup, code = point.setup, point.setup.transport.code
        if self.adaptive and self.target_bler < _LEAST_MEASURED_BLER:
            yield (
                f"coding.target_bler is {self.target_bler:g}. Below {_LEAST_MEASURED_BLER:g} the codes' waterfalls are "
                "extrapolated, and their error floors may miss the target: check `bler`."
            )
        if code and not self.adaptive:
            bits = np.full(setup.shape.subcarriers, setup.transport.bits_per_symbol or max(ADAPTIVE_ORDERS))
            if not (packing := pack(code, bits, setup.symbols_per_block)):
                yield (
                    f"coding.rate is {self.rate:g}, and a block carries {bits.sum() * setup.symbols_per_block} bits: "
                    "too few for the code's shortest message, so no codeword is sent. Raise ofdm.symbols_per_block."
                )
            elif caution := packing.code.caution:
                yield caution

    def build(self, settings: "Settings") -> Transport:
        """How data become symbols."""
        kind: Any = self.code
        sizes = (0.5, 1024) if isinstance(self.rate, str) else (self.rate, self.length)
        return Transport(
            bits_per_symbol=BITS_PER_SYMBOL.get(settings.ofdm.modulation),
            target_ber=settings.ofdm.target_ber,
            code=None if kind == "none" else Code(kind, *sizes, self.iterations, self.decoder),
            target_bler=self.target_bler if self.adaptive else None,
            longest_codeword=self.length,
            wiretap=settings.secrecy.build(),
            target_rate=settings.secrecy.target_rate,
        )
