"""The account of a user's secret message in one block: from the secrecy rate down to what was sent.

docs/methods/figures.md defines the steps. Each is clipped at 0, as the secrecy rate is.
"""

from typing import NamedTuple

import numpy as np

from linksim.network.control.leakage import informations, random_bits_against
from linksim.network.path.plan import Codewords
from linksim.network.receivers.assessment import Assessment
from linksim.numerics.arrays import FloatArray
from linksim.phy.constellation_information import bit_information


class Account(NamedTuple):
    """In bit per block.

    Attributes:
        steps: what is left after each of the record's `STEPS`.
        sacrificed: the random bits that hide the message, if there is one.
        exposed: whether those are too few for any eavesdropper on the true channels.
    """

    steps: FloatArray
    sacrificed: int
    exposed: bool


def account(block: Assessment, user: int, codewords: Codewords | None, advantage: float) -> Account:
    """That of a user who sent these codewords."""
    symbols, bits = len(block.transmission.symbols), block.transmission.plan.bits[user]
    gaussian = symbols * _gaussian_rates(block, user)
    if codewords is None:
        return Account(np.maximum([*gaussian, 0, 0, 0, 0], 0), 0, False)
    learnt, sinr = informations(block, user), block.ues.sinr[:, user]
    conveyed = sum(bit_information(sinr[:, bits == order], order).sum() for order in np.unique(bits).tolist())
    # At its smallest exponent, the Rényi information is about the mutual information.
    leaked, needed = learnt[:, 0].max(), random_bits_against(learnt, advantage)
    carried, sent = codewords.messages.size, len(codewords.secret.message) if codewords.secret else 0
    steps = [*gaussian, conveyed * symbols / len(sinr) - leaked, carried - leaked, carried - needed, sent]
    return Account(np.maximum(steps, 0), carried - sent if sent else 0, sent > 0 and not needed <= carried - sent)


def _gaussian_rates(block: Assessment, user: int) -> FloatArray:
    """Per OFDM symbol: the secrecy rate against all whom the bound must hold off, and that under QAM's cap."""
    cap, trusted = block.transmission.setup.transport.max_bits, block.for_wiretap_code
    heard = np.log2(1 + trusted.window_snr[:, user])
    strongest = heard[heard.sum(axis=1).argmax()] if len(heard) else np.zeros(1)
    leakages = [each.information[user] for each in block.eavesdroppers.values()]
    secrecy = block.ues.information[user] - max([*leakages, strongest.sum() if trusted is not block else 0])
    beyond_cap = np.maximum(np.log2(1 + block.ues.sinr[:, user]) - cap, 0).sum(axis=1).mean()
    return np.array([secrecy, secrecy - beyond_cap + np.maximum(strongest - cap, 0).sum()])
