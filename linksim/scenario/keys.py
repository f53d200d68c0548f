"""Scenario tables as flat dotted keys, and what to say about a key that does not exist."""

import math
import re
from collections.abc import Iterator, Mapping
from difflib import SequenceMatcher
from typing import Any

from pydantic import ValidationError

from linksim.errors import InputError
from linksim.scenario.schema import KEYS, SECTIONS, STUDY_KEYS, Settings
from linksim.scenario.values import squash

RANGE_NAMES = ("start", "stop", "step")
# For each answer, the field's usual words. They are compared without their table, punctuation and unit.
_USUAL = {
    "Use power.snr_db.": "snr esn0 esno snrs",
    "Use power.ebn0_db.": "ebn0 ebno",
    "Use power.tx_db, or power.tx_dbm for an absolute power.": "txpower transmitpower bspower ptx pt",
    "Use power.relay_db, power.relay_offset_db, or power.relay_dbm for an absolute power.": "relaypower pr",
    "Use power.noise_figure_db.": "nf",
    "The FFT's size follows from ofdm.subcarriers, ofdm.lte_bandwidth_mhz or ofdm.nr_bandwidth_mhz.": (
        "fftsize nfft fft fftlength samplerate samplingrate"
    ),
    "Use ofdm.lte_bandwidth_mhz or ofdm.nr_bandwidth_mhz.": "bandwidth bw",
    "Use ofdm.subcarriers, with 12 for each resource block.": "rb rbs prb prbs resourceblocks carriers tones",
    "Use ofdm.spacing_khz.": "scs subcarrierspacing numerology",
    "Use ofdm.prefix.": "cp cplength cplen cyclicprefix cyclicprefixlength guardinterval",
    "Use ofdm.modulation.": "mod modorder modulationorder constellation qam bitspersymbol",
    (
        "An MCS is ofdm.modulation with coding.code and coding.rate; there is no table of indices. For link "
        "adaptation, set coding.rate = 'adaptive'."
    ): "mcs mcsindex mcstable cqi",
    "Use ofdm.symbols_per_block.": "symbols ofdmsymbols",
    "The other UEs always eavesdrop: see [eavesdroppers]. For outsiders, use network.listeners.": (
        "eavesdroppers eavesdropper eves eve"
    ),
    "Use network.users.": "ues cells basestations bs k",
    "Use network.relay_antennas. Base stations and UEs have one antenna each.": "antennas txantennas rxantennas n",
    "Use channel.carrier_ghz.": "frequency freq carrierfrequency fc",
    "Use channel.speed_kmh.": "doppler maxdoppler velocity",
    "Use channel.model.": "fading profile delayprofile channelmodel",
    "Use channel.rician_k_db.": "kfactor rician ricean rice ricianfactor",
    "Use relay.isolation_db.": "selfinterference si sic cancellation",
    "Use coding.rate.": "coderate",
    "Use coding.length.": "blocklength codelength",
    "Use stop.drops.": "trials runs realizations realisations frames montecarlo maxiter",
    "Use stop.errors.": "maxerrors minerrors targeterrors biterrors",
    "Use layout.site_distance_m.": "isd intersitedistance cellradius",
}
_ANSWERS = {word: answer for answer, words in _USUAL.items() for word in words.split()}
_UNITS = ("db", "dbm", "dbi", "hz", "khz", "mhz", "ghz", "s", "ms", "us", "ns", "m", "km", "kmh", "mps", "deg", "rad")
_ALIKE = 0.84


def flatten(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Known keys by their dotted names. Swept ones begin with "sweep.", and an empty [layout] is "layout"."""
    flat: dict[str, Any] = {}
    for key, value in _walk(tables, ""):
        if key in flat:
            raise InputError(f"{key} is given twice, as {flat[key]!r} and as {value!r}. Remove one.")
        flat[key] = value
    return flat


def _walk(tables: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in tables.items():
        key = _spelling(prefix, str(name))
        named = key[6:].split(", ") if key.startswith("sweep.") else [key]
        if len(named) > 1 and (wrong := [part for part in named if not is_key(part)]):
            raise InputError(unknown_key(f"sweep.{wrong[0]}", value))
        if key in STUDY_KEYS or all(map(is_key, named)) or (key == "layout" and value in (None, {})):
            yield key, value
        elif key == "sweep" and value == {}:
            raise InputError(
                "[sweep] is empty. Give a key with its values, as in power.tx_db = [30, 40], or remove it."
            )
        elif isinstance(value, Mapping) and key.removeprefix("sweep.") in (*SECTIONS, "sweep", "parameters"):
            yield from _walk(value, key + ".")
        elif key.startswith("sweep.") and key.rpartition(".")[2] in RANGE_NAMES and key[6:].rpartition(".")[0] in KEYS:
            raise InputError(f"{key}: write a range as one table: {{ start = 0, stop = 30, step = 5 }}.")
        else:
            raise InputError(unknown_key(key, value))


def _spelling(prefix: str, name: str) -> str:
    """A key in small letters with underscores. The name of a user's parameter keeps its case."""
    parts = [re.sub(r"[-\s]+", "_", part.strip()) for part in (prefix + name).split(",")]
    return ", ".join(
        re.sub(r"(?i)^(sweep\.)?parameters\.|^.*", lambda found: found[0].lower(), part, count=1) for part in parts
    )


def is_key(key: str) -> bool:
    """Whether a dotted name is a key that can be swept."""
    return key in KEYS or (key.startswith("parameters.") and key.removeprefix("parameters.").isidentifier())


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    """Tables from dotted keys; a sweep's keys stay dotted."""
    tables: dict[str, Any] = {}
    for key, value in flat.items():
        section, _, name = key.partition(".")
        if name:
            tables.setdefault(section, {})[name] = value
        elif key == "layout":
            tables.setdefault(key, {})
        else:
            tables[key] = value
    return tables


def validate(flat: Mapping[str, Any]) -> Settings:
    """The settings of one sweep point."""
    try:
        return Settings.model_validate(nest(flat))
    except ValidationError as error:
        problems = {".".join(map(str, e["loc"][:2])): e["msg"].removeprefix("Value error, ") for e in error.errors()}
        raise InputError(
            "\n".join(f"{key} is {flat[key]!r:.200}. {remedy}" for key, remedy in problems.items())
        ) from None


def lookup(settings: Settings, key: str) -> Any:
    """The value of a dotted key."""
    value: Any = settings
    for name in key.split("."):
        value = value[name] if isinstance(value, dict) else getattr(value, name)
    return value


def updated(settings: Settings, values: dict[str, Any]) -> Settings:
    """A copy with these values of dotted keys."""
    for key, value in values.items():
        section, name = key.split(".")
        settings = settings.model_copy(update={section: getattr(settings, section).model_copy(update={name: value})})
    return settings


def standard(key: str, value: Any) -> Any:
    """A key's value in its standard spelling."""
    return lookup(validate({key: value}), key)


def plain(value: Any) -> Any:
    """A key's value in the types of strict JSON, which has no infinity."""
    if isinstance(value, tuple):
        return [plain(entry) for entry in value]
    return str(value) if value in (math.inf, -math.inf) else value


def unknown_key(key: str, value: Any) -> str:
    """The message for a dotted key, which may begin with "sweep.", that is not one. A weak match is worse than none."""
    bare = key.removeprefix("sweep.")
    if bare in STUDY_KEYS and bare != key:
        return f"{key} is {value!r}, but {bare} cannot be swept. Give it at the top of the file, before any [table]."
    if bare in (*SECTIONS, "sweep", "parameters"):
        return f"{key} is {value!r}, but [{bare}] is a table. Give keys under it."
    return f"There is no key {key} (given as {value!r:.200}). {_advice(bare, isinstance(value, Mapping))}"


def _advice(key: str, holds_table: bool) -> str:
    table, _, leaf = key.rpartition(".")
    tables = (*SECTIONS, "parameters", "sweep")
    if table == "parameters":
        return "A parameter needs the name of a Python argument."
    if (
        holds_table
        and not table
        and _likeness(leaf, nearest := max(tables, key=lambda t: _likeness(leaf, t))) >= _ALIKE
    ):
        return f"Did you mean {nearest}?"
    scores = {known: _likeness(leaf, known.rpartition(".")[2]) for known in (*KEYS, *STUDY_KEYS)}
    nearest = max(scores, key=lambda known: (scores[known], _likeness(table, known.rpartition(".")[0])))
    if scores[nearest] < 1 and _stem(leaf) in _ANSWERS:
        return _ANSWERS[_stem(leaf)]
    if scores[nearest] >= _ALIKE:
        return f"Did you mean {nearest}?" + " It belongs at the top of the file, before any [table]." * (
            bool(table) and "." not in nearest
        )
    if table in SECTIONS:
        return f"The keys of [{table}] are: {', '.join(SECTIONS[table].model_fields)}."
    return f"The tables are: {', '.join(tables)}. Before them go {', '.join(STUDY_KEYS)} and seed."


def _likeness(word: str, known: str) -> float:
    """1 for the same word, a little less for the same but for its unit, and else the share in common."""
    if squash(word) != squash(known) and _stem(word) == _stem(known):
        return 0.99
    return SequenceMatcher(None, squash(word), squash(known)).ratio()


def _stem(leaf: str) -> str:
    """A key without its unit, and without "number of"."""
    words = leaf.split("_")
    words = words[:-1] if len(words) > 1 and words[-1] in _UNITS else words
    words = words[1:] if len(words) > 1 and words[0] in ("n", "num", "number") else words
    return squash("".join(word for word in words if word != "of"))
