"""The paper's relay, which takes an FFT of each symbol, by formula."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from linksim.errors import InputError
from linksim.model import Design
from linksim.model.rates import Link, connect_all
from linksim.model.relay_power import relay_power_per_antenna
from linksim.network.medium import State
from linksim.network.relays import echo as echoes
from linksim.network.relays.gain_control import Limit, SteadyState, settle
from linksim.network.setup import Setup
from linksim.numerics.arrays import ComplexArray, FloatArray
from linksim.numerics.stacks import stack, unstack


@dataclass(frozen=True, eq=False)
class IdealOperation(SteadyState):
    """On each subcarrier it sends u[s] = R (r[s] + E u[s − 1]) + W w[s] for the symbol r[s] that it received.

    Attributes:
        echo: E, (N, N), if the self-interference is an echo.
        f: the channels from the base stations.
    """

    echo: ComplexArray | None
    f: ComplexArray
    causal: ClassVar[bool] = False

    @classmethod
    def of(
        cls, design: Design, state: State, setup: Setup, echo: ComplexArray | None, limit: Limit
    ) -> "IdealOperation":
        """Under a design, with the gain control set to `limit`."""
        if echo is not None and design.dense:
            raise InputError(
                "relay.residual is 'echo', but a scheme's design couples subcarriers, as those of optin-dense do. "
                "Set relay.residual = 'noise', or leave that scheme out."
            )
        f = state.matrices[1]
        if not design.dense:  # laid out once as the stack that every product wants
            design = replace(design, relay=unstack(stack(design.relay)))

        def powers_of(design: Design) -> FloatArray:
            if echo is None:
                return relay_power_per_antenna(f, design, setup.hardware.noise_loop)
            covariance = echoes.output_covariance(design, f, echo)
            return np.full(len(echo), np.inf) if covariance is None else np.einsum("mnn->n", covariance).real

        return cls(*settle(design, powers_of, limit, setup), echo, f)

    def links(self, states: list[State], as_received: bool = False) -> list[Link]:
        """From the base stations' symbols to the receivers' subcarriers. Echoes of earlier symbols count as noise."""
        design = self.as_received if as_received else self.design
        if self.echo is not None and design.relay.any():
            echoed = design.relay @ self.echo @ self.spread
            noises = [echoed] if design.noise is None else [design.noise, echoed]
            design = replace(design, noise=np.concatenate(noises, axis=2))
        return connect_all([state.matrices for state in states], design, self.noise, (s.one_hop for s in states))

    def at_phase(self, phase: float, as_received: bool = False) -> Design:
        """The design without an echo that does the same to symbols which turn by `phase` from each to the next."""
        design = self.as_received if as_received else self.design
        return design if self.echo is None else echoes.at_phase(design, self.echo, phase)

    @cached_property
    def spread(self) -> ComplexArray:
        """(M, N, N): what turns unit noise into a symbol that the relay might have sent, under an echo."""
        assert self.echo is not None
        covariance = echoes.output_covariance(self.design, self.f, self.echo)
        assert covariance is not None, "an operation is stable"
        return echoes.square_root(covariance)
