"""[csi]: what the controller knows of the channels, and when."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from linksim.model.numerology import Numerology
from linksim.network import Feedback
from linksim.numerics.arrays import from_db
from linksim.phy.pilots import Pilots
from linksim.scenario.sections.ofdm import MAX_SUBCARRIERS
from linksim.scenario.sections.section import Conflict, Need, Section, slip_of_seconds
from linksim.scenario.values import choice, count, number

if TYPE_CHECKING:
    from linksim.scenario.point import Point
    from linksim.scenario.schema import Settings


class Csi(Section):
    mode: Annotated[str | None, choice(("perfect", "error", "pilots"), {"pilot": "pilots"})] = None
    error_db: Annotated[float | None, number(-300, 30, also=-math.inf)] = None
    pilot_spacing: Annotated[int | None, count(1, MAX_SUBCARRIERS)] = None
    report_period_blocks: Annotated[int, count(1, 10_000)] = 1
    history: Annotated[int, count(1, 64)] = 1
    feedback_delay_ms: Annotated[float, number(0, 1000)] = 0.0
    design_latency_ms: Annotated[float, number(0, 1000)] = 0.0
    receivers: Annotated[str, choice(("known", "estimated"))] = "known"

    def choices(self, settings: "Settings") -> dict[str, Any]:
        implied = "error" if self.error_db is not None else "pilots" if self.pilot_spacing else "perfect"
        return {"csi.mode": self.mode or implied}

    def conflicts(self, settings: "Settings") -> Iterator[Conflict]:
        yield Conflict("csi.mode", self.mode == "error" and self.error_db is None, "Give csi.error_db.")
        too_wide = (self.pilot_spacing or 0) > settings.ofdm.numerology().subcarriers
        yield Conflict("csi.pilot_spacing", too_wide, "Give at most the number of subcarriers.")

    def needs(self, settings: "Settings") -> Iterator[Need]:
        yield Need(self.mode == "error", "csi.error_db", "needs csi.mode = 'error'.")
        yield Need(self.mode == "pilots", "csi.pilot_spacing", "needs csi.mode = 'pilots'.")

    def cautions(self, point: "Point") -> Iterator[str]:
        setup, longest_s = point.setup, point.longest_delay_s
        if (pilots := setup.feedback.pilots) and pilots.spacing > pilots.widest_spacing:
            reason = "independent subcarriers" if longest_s is None else f"a delay spread of {longest_s * 1e6:.2f} µs"
            yield (
                f"csi.pilot_spacing is {pilots.spacing}: the pilots are too sparse for {reason} in this band, so the "
                f"estimates have an error floor. Use at most {pilots.widest_spacing}."
            )
        if setup.blocks % self.report_period_blocks and setup.feedback.doppler_hz:
            yield (
                f"ofdm.blocks_per_drop is {setup.blocks}, not a multiple of csi.report_period_blocks, "
                f"{self.report_period_blocks}. The designs' ages then do not count equally. Make it a multiple."
            )
        if setup.feedback.history > 1:
            yield from self._doubts_of_prediction(point)
        yield from self._unit_slips()

    def _doubts_of_prediction(self, point: "Point") -> Iterator[str]:
        """The predictor takes the reports to be band-limited, and to have no more noise than it is told of."""
        doubt = (
            f"With csi.history = {self.history}, the prediction may then be worse than the controller believes, and "
            "the targets may be missed: read bler and secrecy_failure."
        )
        if point.setup.feedback.pilots and (point.prefix_shortfall_s or 0) > 0:
            yield f"Paths beyond the cyclic prefix disturb the pilots. {doubt} A longer ofdm.prefix avoids that."
        if point.settings.channel.is_own and point.setup.feedback.doppler_hz:
            yield f"Your paths may have Doppler shifts beyond the Jakes spectrum that stands for them. {doubt}"

    def _unit_slips(self) -> Iterator[str]:
        for key in ("feedback_delay_ms", "design_latency_ms"):
            if 0 < getattr(self, key) <= 0.02:
                yield slip_of_seconds(f"csi.{key}", getattr(self, key), "ms", 1e3)
        if self.mode == "error" and self.error_db is not None and 0 < self.error_db < 1:
            yield (
                f"csi.error_db is {self.error_db:g}: the error is as strong as the channel. The key is in dB. "
                f"For a variance of {self.error_db:g}, give {10 * math.log10(self.error_db):.3g}."
            )
        elif self.mode == "error" and self.error_db is not None and self.error_db >= 10:
            yield (
                f"csi.error_db is {self.error_db:g}: the error is far stronger than the channel. "
                f"Did you mean {-self.error_db:g}?"
            )

    def build(self, settings: "Settings", numerology: Numerology, longest_delay_s: float | None) -> Feedback:
        """How channel knowledge reaches the controller."""
        return Feedback(
            error=float(from_db(self.error_db)) if self.mode == "error" else 0.0,
            pilots=self._pilots(numerology, longest_delay_s) if self.mode == "pilots" else None,
            period_blocks=self.report_period_blocks,
            delay_s=self.feedback_delay_ms / 1e3,
            latency_s=self.design_latency_ms / 1e3,
            doppler_hz=settings.channel.doppler_hz,
            estimating=self.receivers == "estimated",
            history=self.history if self.mode != "perfect" or settings.channel.doppler_hz else 1,
        )

    def _pilots(self, numerology: Numerology, longest_delay_s: float | None) -> Pilots:
        """By default as far apart as LTE's, unless the band is narrow or the channel long."""
        densest = Pilots(numerology, 1, longest_delay_s)
        default = min(6, max(numerology.subcarriers // 12, 1), densest.widest_spacing)
        return replace(densest, spacing=self.pilot_spacing or default)
