"""What the keys of one sweep point mean together: defaults that depend on other keys, and conflicts."""

from typing import Any

from linksim.channel import OwnChannels
from linksim.errors import InputError
from linksim.scenario.keys import lookup
from linksim.scenario.own_channels import check_carrier, decided_keys
from linksim.scenario.schema import Settings


def resolve(given: Settings, own: OwnChannels | None) -> Settings:
    """The settings with every open choice made but the pilots' spacing. `own` is the user's channels, if any.

    The channel's model is chosen first, then what the user's channels decide, and then each table's keys in turn.
    """
    settings = given.model_copy(update={"channel": given.channel.with_model(own)})
    own = own if settings.channel.is_own else None
    if own:
        settings = updated(settings, decided_keys(own, settings))
    for section in settings.sections:
        settings = updated(settings, section.choices(settings))
    for section in settings.sections:
        for key, present, remedy in section.conflicts(settings):
            if present:
                raise InputError(f"{key} is {lookup(settings, key)!r}. {remedy}")
    if own:
        check_carrier(own, settings.ofdm)
    return settings


def updated(settings: Settings, values: dict[str, Any]) -> Settings:
    """A copy with these values of dotted keys."""
    for key, value in values.items():
        section, name = key.split(".")
        settings = settings.model_copy(update={section: getattr(settings, section).model_copy(update={name: value})})
    return settings
