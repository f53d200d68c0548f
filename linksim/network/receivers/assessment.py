"""All who receive a block, and which kind of receiver each of them is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from linksim.network.path.transmission import Detection, Heard, Sent, Transmission
from linksim.network.receivers.echo import EchoEavesdroppers
from linksim.network.receivers.estimating import EstimatingUes
from linksim.network.receivers.ici import IciEavesdroppers
from linksim.network.receivers.interface import Exposure, Receivers
from linksim.network.receivers.waveform import WaveformEavesdroppers, WaveformEchoEavesdroppers
from linksim.network.receivers.window import Ues, WindowEavesdroppers
from linksim.network.record import Role
from linksim.network.setup.antennas import Antennas
from linksim.numerics.arrays import FloatArray, IntArray

# By the receiver's name, and by whether an echo carries symbols into later ones.
_KINDS: dict[tuple[str, bool], type[Receivers]] = {
    ("window", False): WindowEavesdroppers,
    ("window", True): EchoEavesdroppers,
    ("waveform", False): WaveformEavesdroppers,
    ("waveform", True): WaveformEchoEavesdroppers,
}


@dataclass(frozen=True, eq=False)
class Strongest:
    """Eavesdroppers who do not collude: for each user, the one who learns most over the block by formula."""

    candidates: list[Receivers]

    @cached_property
    def information(self) -> FloatArray:
        return np.max([candidate.information for candidate in self.candidates], axis=0)

    @cached_property
    def sinr(self) -> FloatArray:
        return np.stack([self.candidates[chosen].sinr[:, user] for user, chosen in enumerate(self._chosen)], axis=1)

    def detect(self, user: int, heard: list[Heard], sent: Sent) -> Detection:
        return self.candidates[self._chosen[user]].detect(user, heard, sent)

    def exposure(self, user: int) -> list[Exposure]:
        return [exposure for candidate in self.candidates for exposure in candidate.exposure(user)]

    @cached_property
    def _chosen(self) -> IntArray:
        return np.argmax([candidate.information for candidate in self.candidates], axis=0)


@dataclass(frozen=True, eq=False)
class Assessment:
    """The receivers of a transmission, with their formulas. Nothing is computed until it is asked for.

    Attributes:
        antennas: who eavesdrops with which.
        receiver: the eavesdroppers' receiver, as in a `Threat`.
    """

    transmission: Transmission
    antennas: Antennas
    receiver: str

    @classmethod
    def of(cls, transmission: Transmission, foreseen: bool = False) -> "Assessment":
        """Against the scenario's eavesdroppers, or against those of them who are `foreseen` by the controller."""
        setup = transmission.setup
        return cls(transmission, setup.antennas.foreseen if foreseen else setup.antennas, setup.threat.receiver)

    @cached_property
    def ues(self) -> Ues:
        setup = self.transmission.setup
        return (EstimatingUes if setup.feedback.estimating else Ues)(self.transmission, setup.antennas.own)

    @cached_property
    def eavesdroppers(self) -> dict[Role, Receivers | Strongest]:
        """The other UEs as `Role.EVE` and the listeners as `Role.OUTSIDE`, if there are any."""
        transmission, setup = self.transmission, self.transmission.setup
        kind = _KINDS[self.receiver, transmission.relay.symbol_echo is not None]
        kind = IciEavesdroppers if setup.oscillators else kind
        found: dict[Role, Receivers | Strongest] = {}
        for role in self.antennas.listening:
            groups = [kind(transmission, rows) for rows in self.antennas.coalitions(role)]
            found[role] = groups[0] if len(groups) == 1 else Strongest(groups)
        return dict.fromkeys(found, found[Role.EVE]) if setup.shape.users == 1 and found else found

    @property
    def for_wiretap_code(self) -> "Assessment":
        """The block as the code's bound must take it: distortion depends on the data, so it is not trusted to jam.

        The formula for the FFT window also leaves out what paths beyond the cyclic prefix bring into it. Whoever keeps
        every sample has the window too, so where there may be such paths, the bound for that eavesdropper serves.
        """
        return self._stronger or self

    def exposure(self, user: int) -> list[Exposure]:
        """What each coalition can learn of a user's whole block."""
        return [exposure for each in dict.fromkeys(self.eavesdroppers.values()) for exposure in each.exposure(user)]

    @property
    def window_snr(self) -> FloatArray:
        """(coalitions, K, M): `window_snrs` at the block's start."""
        return self.window_snrs[:, 0]

    @cached_property
    def window_snrs(self) -> FloatArray:
        """(coalitions, S, K, M): the SNRs in their FFT windows, whatever else they keep."""
        groups = [rows for role in self.antennas.listening for rows in self.antennas.coalitions(role)]
        snrs = [WindowEavesdroppers(self.transmission, rows).sinr for rows in groups]
        return np.reshape(snrs, (len(groups), len(self.transmission.states), *self.transmission.plan.bits.shape))

    @cached_property
    def _stronger(self) -> "Assessment | None":
        block = self.transmission
        late_paths = block.domain.overruns_prefix or block.relay.filters_samples
        block, receiver = block.without_ici(distorting=False), "waveform" if late_paths else self.receiver
        same = block is self.transmission and receiver == self.receiver
        return None if same else Assessment(block, self.antennas, receiver)
