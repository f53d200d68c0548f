"""The codes against published error ratios in Gaussian noise, through the mapper and demapper that a drop uses."""

from functools import cache
from typing import NamedTuple

import numpy as np

from benchmarks.measure import show
from linksim.numerics.noise import complex_normal
from linksim.phy import qam
from linksim.phy.codes.code import Code
from linksim.phy.codes.packing import pack

_STEP_DB = 0.05
_ERRORS = 100
_CODEWORDS = 32


class Published(NamedTuple):
    """The BLER at each Es/N0, or at each Eb/N0 if `per_bit`."""

    source: str
    code: Code
    bits: int
    blers: dict[float, float]
    per_bit: bool = False


POINTS = [
    Published(
        "AFF3CT", Code("turbo", 1 / 3, 18444, 6), 1, {0.4: 0.561, 0.5: 0.221, 0.6: 0.0384, 0.7: 0.00389}, per_bit=True
    ),
    Published("Huawei", Code("ldpc", 1 / 5, 6400, 50), 2, {-3.92: 0.01}),
    Published("Huawei", Code("ldpc", 2 / 3, 1920, 50), 2, {3.28: 0.01}),
    Published("Huawei", Code("ldpc", 8 / 9, 9504, 50), 2, {6.12: 0.01}),
    Published("Sionna", Code("ldpc", 500 / 924, 924, 20), 4, {7.5: 0.035}),
]


def main() -> None:
    for source, code, bits, blers, per_bit in POINTS:
        offset_db = 10 * np.log10(bits * code.message_bits / code.length) if per_bit else 0
        for published_db, target in blers.items():
            ours_db = _needed_db(code, bits, target, published_db + offset_db) - offset_db
            measure = f"{source}'s {code.kind} code, k = {code.message_bits}, n = {code.length}: linksim from it, in dB"
            detail = f"BLER {target:g} at {'Eb' if per_bit else 'Es'}/N0 {ours_db:.2f} dB against {published_db:g} dB"
            show(measure, detail, abs(ours_db - published_db), most=0.2)


def _needed_db(code: Code, bits: int, target: float, guess_db: float) -> float:
    """The Es/N0 of that BLER: log BLER is interpolated between the two steps on either side."""
    step = round((guess_db - 0.3) / _STEP_DB)  # from below, where errors come soon
    while _bler(code, bits, step) <= target:
        step -= 1
    while _bler(code, bits, step + 1) > target:
        step += 1
    above, below = _bler(code, bits, step), _bler(code, bits, step + 1)
    return _STEP_DB * (step + np.log(above / target) / np.log(above / below))


@cache
def _bler(code: Code, bits: int, step: int) -> float:
    rng, orders = np.random.default_rng([1, step % 2**16]), np.full(code.length // bits, bits)
    packing, snr = pack(code, orders, _CODEWORDS), 10 ** (step * _STEP_DB / 10)
    assert packing and packing.code == code
    errors = codewords = 0
    while errors < _ERRORS or codewords < 20 * _CODEWORDS:
        messages = rng.integers(2, size=(_CODEWORDS, code.message_bits), dtype=np.uint8)
        sent = qam.map_labels(packing.encode(messages)[None], orders[None])[0]
        decoded = packing.decode(sent + complex_normal(rng, sent.shape) / np.sqrt(snr), np.full(len(orders), snr))
        errors, codewords = errors + (decoded != messages).any(axis=1).sum(), codewords + _CODEWORDS
    return errors / codewords
