"""A scheme as the controller calls it, and the settings that a scheme cannot serve."""

import inspect
from collections.abc import Callable, Mapping
from copy import copy
from typing import Any

from linksim import schemes
from linksim.errors import InputError
from linksim.model import Channels, Design
from linksim.network.control.csi import Knowledge
from linksim.network.relays import kinds
from linksim.network.relays.relay import Relay
from linksim.network.setup import Setup
from linksim.schemes import Traits

CAUSAL_OPTIONS = ("latency_ns", "carrier", "taps", "echo")


class Designer:
    """A scheme with the network's budgets, and with those of the `options` that it takes.

    `call` has the arguments of `schemes.design`.

    Attributes:
        relay: the kind that decides the sampling of all its drops.
    """

    def __init__(
        self,
        scheme: str | schemes.Scheme,
        setup: Setup,
        options: Mapping[str, Any],
        call: Callable[..., Design] = schemes.design,
    ) -> None:
        self._scheme, self._setup, self._call, self._traits = scheme, setup, call, schemes.traits(scheme)
        self.relay: type[Relay] = kinds.for_scheme(self._traits, setup)
        hardware, named = setup.hardware, _arguments(scheme)
        impairments = {"evm": setup.radios.evm, "relay_evm": hardware.evm, "phase_bits": hardware.phase_bits}
        impairments["aclr_db"] = hardware.aclr_db
        options = {name: value for name, value in impairments.items() if value and name in named} | dict(options)
        if causal := designs_taps(scheme):
            echo = hardware.echo_variance(setup.shape.subcarriers)
            values = round(hardware.latency_s * 1e9, 9), setup.numerology, hardware.taps, echo
            options |= dict(zip(CAUSAL_OPTIONS, values, strict=True))
        self._options = {name: value for name, value in options.items() if schemes.takes(scheme, name)}
        loop = hardware.noise_loop if causal and "echo" in named else hardware.self_interference
        self._options["self_interference"] = loop

    def given(self, knowledge: Knowledge) -> Channels:
        """The predicted channels for a scheme that takes `csi_error`, and the report as it came for any other."""
        channels = knowledge.expected if self._traits.csi_error else knowledge.reported
        told = self._traits.statistical or self._setup.threat.csi != "statistical"
        return channels if told else channels.without_eavesdroppers()

    def in_outage(self) -> "Designer":
        """The same kind of relay under a scheme that sends nothing."""
        silent = copy(self)
        silent._call = lambda _, channels, *budgets, **options: Design.outage(channels)
        return silent

    def __call__(self, knowledge: Knowledge) -> Design:
        """One call of the scheme."""
        setup, errors = self._setup, knowledge.errors if self._traits.csi_error else None
        budgets = setup.tx_power, setup.relay_power
        return self._call(self._scheme, self.given(knowledge), *budgets, csi_error=errors, **self._options)


def designs_taps(scheme: str | schemes.Scheme) -> bool:
    """Whether a scheme names the argument `latency_ns`, and so gets those of `CAUSAL_OPTIONS` that it takes."""
    return "latency_ns" in _arguments(scheme)


def _arguments(scheme: str | schemes.Scheme) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(schemes.SCHEMES[scheme] if isinstance(scheme, str) else scheme).parameters


def traits_of(design: Design) -> Traits:
    """Those that a design shows. A user's function cannot declare them all."""
    return Traits(forwards=not design.taps and bool(design.relay.any()), couples_subcarriers=design.dense)


def check_together(traits: Traits, setup: Setup, late_paths: bool) -> None:
    """Raise `InputError` where no receiver here can follow a scheme. `late_paths` outlast the cyclic prefix."""
    overheard = bool(setup.antennas.listening)
    waveform, wiretap = overheard and setup.threat.receiver == "waveform", overheard and bool(setup.transport.wiretap)
    echo = bool(setup.hardware.echo_variance(1))
    bound = "secrecy.wiretap_code has no bound where ofdm.prefix is shorter than the channel"
    if traits.couples_subcarriers:
        for present, what, remedy in (
            (setup.feedback.estimating, "csi.receivers is 'estimated'", "Set csi.receivers = 'known'"),
            (echo, "relay.residual is 'echo'", "Set relay.residual = 'noise'"),
            (waveform, "eavesdroppers.receiver is 'waveform'", "Set eavesdroppers.receiver = 'window'"),
            (setup.oscillators, "hardware.frequency_offset_hz or hardware.phase_noise_hz is given", "Remove them"),
            (wiretap and late_paths, bound, "Lengthen it"),
        ):
            if present:
                raise InputError(
                    f"{what}, but a scheme's design couples subcarriers, as those of optin-dense do. {remedy}, or "
                    "leave that scheme out."
                )
    if echo and traits.relay == "ideal" and traits.forwards:
        for present, what in (
            (wiretap and waveform, "secrecy.wiretap_code has no bound for eavesdroppers.receiver = 'waveform'"),
            (wiretap and late_paths, f"{bound} and"),
            (
                overheard and setup.oscillators,
                "What hardware.frequency_offset_hz and hardware.phase_noise_hz leak is unknown",
            ),
        ):
            if present:
                raise InputError(
                    f"{what} where relay.residual = 'echo' goes round the ideal relay. Use the scheme causal or "
                    "jammer, or change one of these keys."
                )
