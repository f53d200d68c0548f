"""A scheme as the controller calls it."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import copy
from typing import Any, TypeVar

from linksim import schemes
from linksim.model import Channels, Design
from linksim.network.drop import Drop
from linksim.network.knowledge import Knowledge
from linksim.network.relays.causal import check_realizable
from linksim.network.setup import Setup

Designer = Callable[[Knowledge], Design]
CAUSAL_OPTIONS = ("latency_ns", "carrier", "taps", "echo")
_Result = TypeVar("_Result")


class SchemeDesigner:
    """A scheme with the network's budgets, and with those of the `options` that it takes.

    `call` has the arguments of `schemes.design`.

    Attributes:
        causal: whether the scheme designs for a causal relay. It then gets those of `CAUSAL_OPTIONS` that it takes.
    """

    def __init__(
        self,
        scheme: str | schemes.Scheme,
        setup: Setup,
        options: Mapping[str, Any],
        call: Callable[..., Design] = schemes.design,
    ) -> None:
        self._scheme, self._setup, self._call = scheme, setup, call
        self._allows_for_errors = schemes.takes(scheme, "csi_error")
        self._must_forward = False
        self.causal, hardware = designs_taps(scheme), setup.hardware
        if self.causal:
            echo = hardware.echo_variance(setup.shape.subcarriers)
            values = round(hardware.latency_s * 1e9, 9), setup.numerology, hardware.taps, echo
            options = {**options, **dict(zip(CAUSAL_OPTIONS, values, strict=True))}
        self._options = {name: value for name, value in options.items() if schemes.takes(scheme, name)}
        told_of_echo = self.causal and "echo" in _arguments(scheme)
        self._options["self_interference"] = hardware.noise_loop if told_of_echo else hardware.self_interference

    def given(self, knowledge: Knowledge) -> Channels:
        """The predicted channels for a scheme that takes `csi_error`, and the report as it came for any other."""
        return knowledge.expected if self._allows_for_errors else knowledge.reported

    def only_if_forwarding(self) -> "SchemeDesigner":
        """A copy for one drop, which raises `_WrongAir` if its first design only jams, or leaves the relay off."""
        watched = copy(self)
        watched._must_forward = True
        return watched

    def __call__(self, knowledge: Knowledge) -> Design:
        budgets = self._setup.tx_power, self._setup.relay_power
        errors = knowledge.errors if self._allows_for_errors else None
        design = self._call(self._scheme, self.given(knowledge), *budgets, csi_error=errors, **self._options)
        if self._must_forward and not (design.taps or design.relay.any()):
            raise _WrongAir
        self._must_forward = False
        return design


def designs_taps(scheme: str | schemes.Scheme) -> bool:
    """Whether a scheme names the argument `latency_ns`. Taking any keyword at all says nothing."""
    return "latency_ns" in _arguments(scheme)


def _arguments(scheme: str | schemes.Scheme) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(schemes.SCHEMES[scheme] if isinstance(scheme, str) else scheme).parameters


def planned_on(designer: Designer, knowledge: Knowledge) -> Channels:
    """The channels for which a designer makes its design."""
    return designer.given(knowledge) if isinstance(designer, SchemeDesigner) else knowledge.reported


class _WrongAir(Exception):
    """A design is not for the kind of relay on whose air its drop was begun."""


def checked(design: Design, setup: Setup) -> Design:
    """The design, if the relay can carry it out."""
    if design.taps:
        check_realizable(design.taps, setup)
        if not setup.hardware.causal:
            raise _WrongAir
    return design


def with_its_relay(drop: Drop, designer: Designer, run: Callable[[Drop, Designer], _Result]) -> _Result:
    """``run(drop, designer)`` on the air of the kind of relay that the designs are for.

    Only the causal relay's air can carry any design, but it costs prefix. So a scheme that announces taps stays on it
    only if its first design forwards something, and any other comes to it only with its first taps. A change of air
    starts the drop afresh, designs included: each air has its own interpolating filters, and so its own channels.
    """
    if isinstance(designer, SchemeDesigner) and designer.causal:
        with suppress(_WrongAir):
            return run(drop.with_causal_relay, designer.only_if_forwarding())
    with suppress(_WrongAir):
        return run(drop, designer)
    return run(drop.with_causal_relay, designer)
