"""Where channels come from: fading models, the layout, Sionna's 3GPP models and users' own."""

from linksim.channel.layout import Layout, TooNearError
from linksim.channel.own.generated import GeneratedChannels
from linksim.channel.own.reading import read_channel_arrays, read_channel_file
from linksim.channel.own.sionna_rt import from_sionna_rt
from linksim.channel.own.stored import OwnChannels
from linksim.channel.profiles import PROFILES, DelayProfile
from linksim.channel.realization import ChannelModel, DropSpec, Fading, Placement, Realization, Shape
from linksim.channel.statistical import Statistical
from linksim.channel.tr38901 import SIONNA_SPEC_VERSION, Cdl, Tdl, Uma

__all__ = [
    "PROFILES",
    "SIONNA_SPEC_VERSION",
    "Cdl",
    "ChannelModel",
    "DelayProfile",
    "DropSpec",
    "Fading",
    "GeneratedChannels",
    "Layout",
    "OwnChannels",
    "Placement",
    "Realization",
    "Shape",
    "Statistical",
    "Tdl",
    "TooNearError",
    "Uma",
    "from_sionna_rt",
    "read_channel_arrays",
    "read_channel_file",
]
