"""The kinds of value in a scenario, read as people type them. A refusal's text is the remedy."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np
from pydantic import BeforeValidator

_NUMBER = r"[-+−]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
COLON_RANGE = rf"{_NUMBER}(?:\s*:\s*{_NUMBER}){{1,2}}"


def to_number(value: Any) -> float:
    """A number, which may be quoted or infinite."""
    if isinstance(value, str | datetime.time) and re.fullmatch(COLON_RANGE, str(value).strip()):
        raise ValueError("Give one number. To run a range, put the key under [sweep].")
    if isinstance(value, str):
        text = value.strip().replace("−", "-")
        if re.search(r"\d,\d", text):
            raise ValueError("Write a decimal point, not a comma, and no thousands separator.")
        if re.search(r"\d\s*dbm?$", text, re.IGNORECASE):
            raise ValueError(
                "Write the number alone: the key's name gives the unit. Keys that end in _db are relative, "
                "and keys that end in _dbm are absolute and need a [layout] or channels of your own."
            )
        try:
            value = float(text)
        except ValueError:
            raise ValueError("Give a number, without a unit.") from None
    if is_list(value):
        raise ValueError("Give one number. To run several, list them under [sweep].")
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise ValueError("Give a number.")
    try:
        return float(value) + 0.0
    except OverflowError:
        raise ValueError("Give a smaller number.") from None


def number(low: float, high: float, also: float | None = None) -> BeforeValidator:
    """A number in a closed range, or the infinity `also`."""

    def check(value: Any) -> float:
        result = to_number(value)
        if not low <= result <= high and result != also:
            raise ValueError(f"Give a number from {low:g} to {high:g}" + ("." if also is None else f", or {also}."))
        return result

    return BeforeValidator(check)


def count(low: int, high: int) -> BeforeValidator:
    """A whole number in a closed range, which may be written as 10.0 or 1e3."""

    def check(value: Any) -> int:
        result = to_number(value)
        if math.isfinite(result) and result.is_integer():
            # Through a float, a long seed would lose digits.
            whole = int(value) if str(value).strip().isdecimal() else int(result)
            if low <= whole <= high:
                return whole
        raise ValueError(f"Give a whole number from {low:,} to {high:,}.")

    return BeforeValidator(check)


def choice(
    words: Iterable[str], aliases: Mapping[str, str] | None = None, remedies: Mapping[str, str] | None = None
) -> BeforeValidator:
    """One of the words, in any case and with any hyphens, underscores or spaces.

    `remedies` answers the field's names, separated by spaces, for what is missing here or has another key.
    """
    words = list(words)
    known = {squash(word): word for word in words} | dict(aliases or {})
    answers = {name: remedy for names, remedy in (remedies or {}).items() for name in names.split()}

    def check(value: Any) -> str:
        if is_list(value):
            raise ValueError("Give one word. To run several, list them under [sweep].")
        given = squash(str(value))
        if isinstance(value, str) and given in known:
            return known[given]
        # Names such as umi and uma are alike, and yet no slips of each other.
        slips = [known[word] for word in known if sorted(word) == sorted(given)]
        slips += [known[word] for word in get_close_matches(given, known, cutoff=0.8)]
        advice = f"Did you mean {slips[0]!r}?" if len(set(slips)) == 1 else f"Choose from: {', '.join(words)}."
        raise ValueError(answers.get(given, advice))

    return BeforeValidator(check)


def several(item: BeforeValidator) -> BeforeValidator:
    """A list of items, where one item may stand for a list of one."""
    return BeforeValidator(lambda value: tuple(read(item, entry) for entry in as_list(value)))


def one_or_several(item: BeforeValidator) -> BeforeValidator:
    """One item, or a list of them."""

    def check(value: Any) -> Any:
        items = read(several(item), value)
        return items[0] if len(items) == 1 else items

    return BeforeValidator(check)


def to_switch(value: Any) -> bool:
    """True or false, also as a word."""
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError("Give true or false.")
    return word in ("true", "yes", "on", "1")


def read(kind: BeforeValidator, value: Any) -> Any:
    """Apply one of the kinds above to a value."""
    function: Any = kind.func
    return function(value)


def is_list(value: Any) -> bool:
    """Whether a value from TOML or Python holds several."""
    return isinstance(value, list | tuple | range) or (hasattr(value, "__array__") and np.ndim(value) > 0)


def as_list(value: Any) -> list[Any]:
    """The entries of a list, or a single value as a list."""
    return list(value) if is_list(value) else [value]


def squash(word: str) -> str:
    """A word without case, spaces and punctuation, and with full-width letters as plain ones."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", word).casefold())
