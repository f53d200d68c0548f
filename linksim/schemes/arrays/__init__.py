"""Schemes for base stations with several antennas. docs/methods/beamforming.md describes their methods.

`surface` builds on the `objective` and the search for `senders` too.
"""
