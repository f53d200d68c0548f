"""One block: what was planned and sent, and the measurements made of it."""

import numpy as np

from linksim.network.losses import account
from linksim.network.path.plan import Payload
from linksim.network.path.stations import Stations, block_pilots
from linksim.network.path.transmission import Detection, Heard, Sent
from linksim.network.propagation.drop import Drop
from linksim.network.receivers.assessment import Assessment
from linksim.network.record import STEPS, Role
from linksim.network.setup import Frame
from linksim.numerics.arrays import ComplexArray, FloatArray
from linksim.phy import qam
from linksim.phy.amplifier import measured_aclr_db
from linksim.phy.information import observed_sinr

_INFORMATION_FIELDS = {Role.UE: "rate", Role.EVE: "leakage", Role.OUTSIDE: "outside_leakage"}


class Block:
    """Fills its (K,) records: by formula when it opens, and from the samples as the receivers get them.

    Attributes:
        detections: by role and user, what the receivers made of the samples.
    """

    def __init__(self, drop: Drop, frame: Frame, assessment: Assessment, record: np.ndarray) -> None:
        assert frame.block is not None
        self.assessment, self.transmission, self.record = assessment, assessment.transmission, record
        self.plan, self._drop, self._frame, setup = self.transmission.plan, drop, frame, drop.setup
        self._per_megabit = 1e-6 / setup.schedule.block_airtime_s
        self.detections: dict[tuple[Role, int], Detection] = {}
        self._record_formulas()
        if setup.waveform:
            self.payload = Payload.draw(drop.seeds, frame.block, setup.symbols_per_block, self.plan)
            self.stations = Stations(setup, drop.domain, frame, drop.seeds)
            common = None if self.stations.common is None else self.stations.common[:, frame.rows(frame.symbols)]
            self._sent = Sent(self.payload.symbols, drop.seeds, frame.block, common)
            record["bits"] = record["scheduled_bits"]
            record["measured_tx_power"] = record["measured_relay_power"] = record["measured_leakage"] = 0
            self._record_codewords()

    @property
    def estimates(self) -> dict[tuple[Role, int], ComplexArray]:
        """By role and user, the (T, M) symbol estimates."""
        return {key: detection.estimates for key, detection in self.detections.items()}

    def grid(self, user: int) -> ComplexArray:
        """What a user's base station sends from each antenna, between any pilots for its UE."""
        symbols = self.payload.symbols[user]
        if self._frame.margin:
            first, last = block_pilots(self._sent.seeds, self._sent.block, *self.plan.bits.shape)[user]
            symbols = np.vstack([first, symbols, last])
        return self.stations.grid(self.plan.design, user, symbols)

    def measure_relay(self, sent: ComplexArray) -> None:
        """Take the ACLR from all that a causal relay sent in this block, (N, samples)."""
        symbols, record = len(self._frame.on_air), self.record
        if symbols > 1:
            record["aclr_db"] = measured = measured_aclr_db(sent, self._drop.domain.numerology)
            if limit := self._drop.setup.hardware.aclr_db:
                # So few symbol boundaries scatter it by up to 4.3 dB / √symbols. Only clipping escapes the formula.
                record["aclr_breach"] = np.fmax(record["aclr_breach"], measured < limit - 2 * 4.3 / symbols**0.5)

    def receive(self, user: int, heard: Heard) -> None:
        """Detect and measure a user's streams in what its UE heard."""
        self._count(Role.UE, user, self.assessment.ues.detect(user, [heard.antenna(0)], self._sent))

    def overhear(self, heard: list[Heard]) -> None:
        """Let the eavesdroppers work on what each receive antenna heard, and finish the records."""
        record = self.record
        for role, eavesdroppers in self.assessment.eavesdroppers.items():
            for user in range(len(record)):
                self._count(role, user, eavesdroppers.detect(user, heard, self._sent))
        # Clipping a noisy difference at zero would bias its mean upwards, so the formula decides where it counts.
        difference = record["measured_rate"] - record["measured_leakage"]
        record["measured_secrecy_rate"] = np.where((record["secrecy_rate"] > 0) | np.isnan(difference), difference, 0)

    def _record_formulas(self) -> None:
        record, assessment, setup, relay = self.record, self.assessment, self._drop.setup, self.transmission.relay
        symbols = setup.symbols_per_block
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
        record["tx_power"] = self.plan.design.tx_power
        record["relay_power"], record["gain_control"] = relay.power, relay.gain < 1
        record["aclr_db"] = aclr_db = relay.aclr_db()
        if setup.hardware.aclr_db:
            record["aclr_breach"] = relay.filters_samples and aclr_db < setup.hardware.aclr_db
        record["secrecy_mbps"] = secrecy * symbols * self._per_megabit
        record["throughput_mbps"] = scheduled * self._per_megabit
        streams = np.add.reduce(self.plan.bits > 0, axis=1)
        np.divide(scheduled, symbols * streams, out=record["bits_per_symbol"], where=streams > 0)

    def _predicted_errors(self, sinr: FloatArray) -> FloatArray:
        wrong_bits = np.vecdot(qam.ber(sinr, self.plan.bits), self.plan.bits)
        return np.add.reduce(wrong_bits) * (self._drop.setup.symbols_per_block / len(sinr))

    def _record_codewords(self) -> None:
        goal = self._drop.setup.transport.wiretap
        for user, (record, codewords) in enumerate(zip(self.record, self.payload.codewords, strict=True)):
            if codewords:
                record["code_rate"] = codewords.messages.size / record["bits"]
            if goal:
                steps, sacrificed, record["secrecy_failure"] = account(self.assessment, user, codewords, goal.advantage)
                for name, bits in zip((*STEPS, "sacrificed_mbps", "secret_mbps"), (*steps, sacrificed, 0), strict=True):
                    record[name] = bits * self._per_megabit
                record["served"] = steps[-1] > 0

    def _count(self, role: Role, user: int, detection: Detection) -> None:
        estimates = self._sent.turned_back(user, detection.estimates)
        self.detections[role, user] = Detection(estimates, *detection[1:])
        errors = qam.count_bit_errors(estimates, self.payload.labels[user], self.plan.bits[user])
        self.record[f"{role}bit_errors"][user] = errors
        if role is not Role.OUTSIDE:
            self.record[f"measured_{_INFORMATION_FIELDS[role]}"][user] = detection.information
        if self._drop.setup.transport.code:
            sinr = np.broadcast_to(detection.sinr, estimates.shape)
            if self._drop.distorted:
                sinr = observed_sinr(estimates - self.payload.symbols[user], sinr)
            self._decode(role, user, estimates, sinr)

    def _decode(self, role: Role, user: int, estimates: ComplexArray, sinr: FloatArray) -> None:
        """Decode a user's codewords from a role's unit-gain estimates and their SINRs, both (T, M)."""
        record, codewords = self.record, self.payload.codewords[user]
        delivered = 0
        if codewords:
            decoded = codewords.packing.decode(estimates, sinr, codewords.scrambler)
            wrong = decoded != codewords.messages
            lost = np.count_nonzero(wrong.any(axis=1))
            record["codewords"][user], record["message_bits"][user] = len(wrong), wrong.size
            record[f"{role}codeword_errors"][user] = lost
            record[f"{role}message_bit_errors"][user] = np.count_nonzero(wrong)
            delivered = (len(wrong) - lost) * wrong.shape[1]
            if role is Role.UE and (secret := codewords.secret) and not record["secrecy_failure"][user]:
                arrived = np.array_equal(secret.hash.recover(decoded.ravel()), secret.message)
                record["secret_mbps"][user] = arrived * len(secret.message) * self._per_megabit
        record[f"{role}goodput_mbps"][user] = delivered * self._per_megabit
