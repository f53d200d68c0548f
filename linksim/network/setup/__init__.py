"""What stays the same from drop to drop, and the seeds of what does not."""

from linksim.network.setup.hardware import Hardware, Radios
from linksim.network.setup.options import Feedback, Threat, Transport, Wiretap
from linksim.network.setup.schedule import Frame, Report, Schedule
from linksim.network.setup.setup import Seeds, Setup, Stream

__all__ = [
    "Feedback",
    "Frame",
    "Hardware",
    "Radios",
    "Report",
    "Schedule",
    "Seeds",
    "Setup",
    "Stream",
    "Threat",
    "Transport",
    "Wiretap",
]
