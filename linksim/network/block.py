"""One block: what was planned and sent, and the measurements made of it."""

import numpy as np

from linksim.network.assessment import Assessment
from linksim.network.drop import Drop
from linksim.network.record import Role
from linksim.network.transmission import Detection, Heard, Sent
from linksim.network.transport.delivery import Delivery
from linksim.numerics.arrays import ComplexArray, FloatArray
from linksim.phy import detectors, qam

_INFORMATION_FIELDS = {Role.UE: "rate", Role.EVE: "leakage", Role.OUTSIDE: "outside_leakage"}


class Block:
    """Fills its (K,) records: by formula when it opens, and from the samples as the receivers get them.

    Attributes:
        detections: by role and user, what the receivers made of the samples.
    """

    def __init__(self, drop: Drop, number: int, assessment: Assessment, record: np.ndarray) -> None:
        self.assessment, self.plan, self.record = assessment, assessment.plan, record
        self._drop = drop
        self.detections: dict[tuple[Role, int], Detection] = {}
        self._record_formulas()
        self._delivery = Delivery(drop, number, assessment, record)
        if drop.setup.waveform:
            self.payload = self._delivery.payload
            self._sent = Sent(self.payload.symbols, drop.seeds, number)
            record["bits"] = record["scheduled_bits"]
            record["measured_tx_power"] = record["measured_relay_power"] = record["measured_leakage"] = 0

    @property
    def estimates(self) -> dict[tuple[Role, int], ComplexArray]:
        """By role and user, the (T, M) symbol estimates."""
        return {key: detection.estimates for key, detection in self.detections.items()}

    def receive(self, user: int, heard: Heard) -> None:
        """Detect and measure a user's streams in what its UE heard."""
        self._count(Role.UE, user, self.assessment.ues.detect(user, heard, self._sent))

    def overhear(self, heard: list[Heard]) -> None:
        """Let the eavesdroppers work on what the UEs and listeners heard, and finish the records."""
        record = self.record
        for role, eavesdroppers in self.assessment.eavesdroppers.items():
            for user in range(len(record)):
                self._count(role, user, eavesdroppers.detect(user, heard, self._sent))
        # Clipping a noisy difference at zero would bias its mean upwards, so the formula decides where it counts.
        difference = record["measured_rate"] - record["measured_leakage"]
        record["measured_secrecy_rate"] = np.where((record["secrecy_rate"] > 0) | np.isnan(difference), difference, 0)

    def _record_formulas(self) -> None:
        record, assessment, setup = self.record, self.assessment, self._drop.setup
        symbols, per_megabit = setup.symbols_per_block, 1e-6 / setup.schedule.block_airtime_s
        record["rate"] = rate = assessment.ues.information
        record["leakage"] = 0
        record["predicted_bit_errors"] = self._predicted_errors(assessment.ues.sinr)
        for role, eavesdroppers in assessment.eavesdroppers.items():
            record[_INFORMATION_FIELDS[role]] = eavesdroppers.information
            if role is Role.EVE:
                record["predicted_eve_bit_errors"] = self._predicted_errors(eavesdroppers.sinr)
        record["secrecy_rate"] = secrecy = np.maximum(rate - record["leakage"], 0)
        record["outside_secrecy_rate"] = np.minimum(np.maximum(rate - record["outside_leakage"], 0), secrecy)
        record["scheduled_bits"] = scheduled = symbols * np.add.reduce(self.plan.bits, axis=1)
        if setup.transport.target_rate is not None:
            least = np.fmin(secrecy, record["outside_secrecy_rate"]) / setup.shape.subcarriers
            record["secrecy_outage"] = (least < setup.transport.target_rate) | (least == 0)
        record["outage"] = not self.plan.design.feasible
        record["tx_power"] = self.plan.tx_power
        record["relay_power"], record["gain_control"] = assessment.relay.power, assessment.relay.turned_down
        record["secrecy_mbps"] = secrecy * symbols * per_megabit
        record["throughput_mbps"] = scheduled * per_megabit

    def _predicted_errors(self, sinr: FloatArray) -> FloatArray:
        wrong_bits = np.vecdot(qam.ber(sinr, self.plan.bits), self.plan.bits)
        return np.add.reduce(wrong_bits) * (self._drop.setup.symbols_per_block / len(sinr))

    def _count(self, role: Role, user: int, detection: Detection) -> None:
        self.detections[role, user], estimates = detection, detection.estimates
        errors = qam.count_bit_errors(estimates, self.payload.labels[user], self.plan.bits[user])
        self.record[f"{role}bit_errors"][user] = errors
        if role is Role.OUTSIDE:
            return
        self.record[f"measured_{_INFORMATION_FIELDS[role]}"][user] = detection.information
        if self._delivery.coded:
            sinr = np.broadcast_to(detection.sinr, estimates.shape)
            if self._drop.distorted:
                sinr = detectors.observed_sinr(estimates - self.payload.symbols[user], sinr)
            self._delivery.decode(role, user, estimates, sinr)
