"""From messages to symbols and back. `transport` has what a scenario asks for.

For each report, `planning` turns a design into a `plan`:

- `forecast` imagines blocks, on channels from `channel_posterior`, and `distortion` measures what their formulas miss.
- From those blocks, `adaptation` chooses the modulations and the code, and `leakage` the wiretap code's random bits.
  Both take the rare bad block from `quantiles`.

For each block, `payload` draws the data, and `delivery` counts what arrives and whether it stayed secret.
"""

from linksim.network.transport.transport import Transport, Wiretap

__all__ = ["Transport", "Wiretap"]
