"""A block's data: what is sent, how much of it arrives, and whether it stays secret."""

import numpy as np

from linksim.network.assessment import Assessment
from linksim.network.drop import Drop
from linksim.network.record import Role
from linksim.network.transport.leakage import needed_random_bits
from linksim.network.transport.payload import Payload
from linksim.numerics.arrays import ComplexArray, FloatArray


class Delivery:
    """Draws a block's payload, decodes it, and fills the fields of the (K,) records that count messages."""

    def __init__(self, drop: Drop, number: int, assessment: Assessment, record: np.ndarray) -> None:
        setup, self._record = drop.setup, record
        self._per_megabit = 1e-6 / setup.schedule.block_airtime_s
        self.coded = setup.transport.code is not None
        if setup.waveform:
            self.payload = Payload.draw(drop.seeds, number, setup.symbols_per_block, assessment.plan)
        if goal := setup.transport.wiretap:
            record["secret_mbps"] = 0
            record["secrecy_failure"] = [self._exposed(assessment, user, goal.advantage) for user in range(len(record))]

    def decode(self, role: Role, user: int, estimates: ComplexArray, sinr: FloatArray) -> None:
        """Decode a user's codewords from a role's unit-gain estimates and their SINRs, both (T, M)."""
        record, codewords = self._record, self.payload.codewords[user]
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

    def _exposed(self, block: Assessment, user: int, advantage: float) -> bool:
        """Whether a secret message is sent with too few random bits for any eavesdropper on the true channels."""
        codewords = self.payload.codewords[user]
        if not (codewords and codewords.secret):
            return False
        sent = codewords.secret.hash.random_bits
        return not all(needed_random_bits(block, role, user, advantage) <= sent for role in (Role.EVE, Role.OUTSIDE))
