"""Finding the channels among a file's variables, by their usual names or by those in `channel.variables`.

A variable's *role* is the usual name of what it holds, such as h or f_delays_s. Messages do not name the file.
"""

import re
import warnings
from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np

from linksim.channel.files.tree import Stored, Tree, as_complex, check_size, load, members_of, outline, size_bytes
from linksim.errors import InputError, LinksimWarning, suggest

NAMES = ("h", "f", "g")
LINKS = (*NAMES, "eve_h", "eve_g")
IMAG, DELAYS, DOPPLER = "_imag", "_delays_s", "_doppler_hz"
ROLES = tuple(link + suffix for suffix in ("", IMAG, DELAYS, DOPPLER) for link in LINKS)

_REAL, _IMAGINARY = "real|re", "imaginary|imag|im"
_PAIRS = ((_REAL, _IMAGINARY), ("r", "i"), ("i", "q"))
# Beside real gains, these may be their other half, or something else altogether.
_OTHER_HALF = "i|j|q|ph|phi|phases?|angle|ang|arg|(phase|angle)_?(deg|rad)"
# Paths whose delays were overlooked would pass for subcarriers, and moving ones for static ones.
_DELAY = "(path_?)?(delay|tau)s?(_[mnu]?s)?"
_DOPPLER = "dopplers?(_?shifts?)?(_k?hz)?"
_MOST_LISTED = 20


def parse_variables(variables: Mapping[str, str] | None) -> dict[str, str]:
    """The names that are stated, by role. An empty name says that the file has no such array."""
    for role, name in (variables or {}).items():
        if role.lower() not in ROLES:
            raise InputError(
                f"channel.variables has the key {role!r}. {suggest(role, ROLES)} "
                'The name in your file stands on the right, as in { h = "Hd" }.'
            )
        if role.lower() == "h" and not name.strip():
            raise InputError("channel.variables.h is empty. Give the name of the direct links.")
    return {role.lower(): name.strip() for role, name in (variables or {}).items()}


def listing(tree: dict[str, Tree]) -> str:
    """The variables with their shapes."""
    members = members_of(tree).items()
    return _listed([f"{key} {outline(node)}" for key, node in members if not (node and isinstance(node, dict))])


def channel_arrays(tree: dict[str, Tree], stated: Mapping[str, str], matlab: bool = False) -> dict[str, Stored]:
    """The complex gains of each link that is there, with any delays and Doppler shifts, by role."""
    try:
        scope = _outermost(tree, stated)
        keys = scope.keys()
    except _NamingError as error:
        raise InputError(f"{error} It holds {listing(tree)}.") from None
    check_size(sum(size_bytes(scope.members[key]) for key in keys.values()))

    def loaded(role: str) -> Stored:
        padding = np.nan if role.endswith((DELAYS, DOPPLER)) else 0 if "h" + DELAYS in keys else None
        return load(keys[role], scope.members[keys[role]], matlab, padding)

    arrays = {role: loaded(role) for role in keys if not role.endswith(IMAG)}
    for link in filter(arrays.__contains__, LINKS):
        real = arrays[link].values
        is_real = real.dtype.kind != "c" or not real.imag.any()
        if link + IMAG in keys and (is_real or link + IMAG in stated or keys[link].lower() != scope.stem(link).lower()):
            imaginary = loaded(link + IMAG).values
            if real.shape != imaginary.shape or not is_real or imaginary.imag.any():
                raise InputError(
                    f"{keys[link]} {real.shape} and {keys[link + IMAG]} {imaginary.shape} are named like the real and "
                    "imaginary parts of one array, but are complex or differ in shape. Save one complex array, or "
                    f'give its name in channel.variables, with {link + IMAG} = "".'
                )
            arrays[link] = arrays[link]._replace(values=as_complex(real.real, imaginary.real))
        elif is_real and link + IMAG not in stated:
            scope.refuse_other_half(link, keys)
    return arrays


class _NamingError(InputError):
    """The arrays are not where their names say. The message goes on with those that there are."""


class _Scope:
    """The members of one struct, or the variables of the file itself."""

    def __init__(self, struct: dict[str, Tree], stated: Mapping[str, str]) -> None:
        self.members, self._stated = members_of(struct), stated
        taken = {key for name in stated.values() for key in self._spelled(name)}
        self._free = tuple(key for key in self.members if key not in taken)

    def stem(self, link: str) -> str:
        """The name of a link's gains, less any mark of a real part."""
        return re.sub(rf"(?i)[_.]?({_REAL})$|^(real_?|re_)", "", self._stated[link]) if link in self._stated else link

    def candidates(self, role: str) -> list[str]:
        """The variables that could play a role. For gains that come in two parts, these are the real ones."""
        link = next(link for link in LINKS if role.startswith(link))
        if role in self._stated and (role != link or not self._stated[role]):
            return self._spelled(self._stated[role])
        if role.endswith((DELAYS, DOPPLER)):
            suffix = "delays_s" if role.endswith(DELAYS) else "dopplers?_hz"
            return self._like(f"{re.escape(self.stem(link))}[_.]{suffix}") or self._like(f"(?-i:{link})_{suffix}")
        whole = self._spelled(self._stated[link]) if link in self._stated else self._like(link)
        if all(isinstance(self.members[key], dict) for key in whole):
            for real, imaginary in _PAIRS:
                if (first := self._marked(link, real)) and (second := self._marked(link, imaginary)):
                    return first if role == link else second
        return whole if role == link else self._marked(link, _IMAGINARY) if whole else []

    def keys(self) -> dict[str, str]:
        """The variable in each role that is filled."""
        links = [link for link in LINKS if self.candidates(link)]
        found = {role: keys for role in ROLES if role.startswith(tuple(links)) and (keys := self.candidates(role))}
        for role, keys in found.items():
            if len(keys) > 1:
                raise _NamingError(
                    f"it has both {' and '.join(sorted(keys, reverse=True)[:2])}, which is ambiguous. Save only one, "
                    f'or choose with channel.variables = {{ {role} = "{keys[0]}" }}.'
                )
        chosen = {role: keys[0] for role, keys in found.items()}
        if ("f" in links) != ("g" in links):
            there, missing = ("f", "g") if "f" in links else ("g", "f")
            raise _NamingError(
                f"it has {chosen[there]}, but not {missing}, and a relay needs arrays named h, f and g. Name the other "
                f'in channel.variables. If {chosen[there]} is no link of a relay, give {there} = "" there; if it leads '
                f'to eavesdroppers, give eve_h = "{chosen[there]}".'
            )
        if ("eve_g" in links) != ("eve_h" in links and "g" in links):
            raise _NamingError("eve_h needs eve_g just where there are f and g, and eve_g needs them all. Match them.")
        self._check_paths(links, chosen)
        return chosen

    def _check_paths(self, links: list[str], chosen: dict[str, str]) -> None:
        def unread(words: str) -> tuple[list[str], list[str]]:
            marked = [key for link in links for key in self._marked(link, words) if key not in chosen.values()]
            return marked, self._like(words)

        delays = [chosen[link + DELAYS] for link in links if link + DELAYS in chosen]
        shifts = [chosen[link + DOPPLER] for link in links if link + DOPPLER in chosen]
        missing = [link + DELAYS for link in links if link + DELAYS not in chosen]
        lookalikes, leftovers = ([], []) if self._stated.get("h" + DELAYS) == "" else unread(_DELAY)
        if missing and (present := delays + shifts + lookalikes):
            raise _NamingError(
                f"it has {_listed(present)}, but not {_listed(missing)}. Paths need the delays of every array, in "
                "seconds, under these names or those in channel.variables. For gains on subcarriers, save no delays."
            )
        if missing and leftovers:
            _warn(leftovers, f"the gains count as subcarriers. If they are paths, name them {_listed(missing)}")
        marked, bare = unread(_DOPPLER)
        if not missing and (moving := marked + ([] if shifts else bare)):
            _warn(moving, f"paths stand still. For Doppler shifts in Hz, use names such as h{DOPPLER}")

    def refuse_other_half(self, link: str, chosen: dict[str, str]) -> None:
        """Refuse real gains beside what may be their phase or imaginary part."""
        stem = re.sub(r"(?i)(?<=.)[_.]?(abs|amp|amplitude|mag|magnitude)$|(?<=.)[_.]?[ri]$", "", self.stem(link))
        for key in self._like(_with_mark(stem, _OTHER_HALF)) + self._marked(link, _OTHER_HALF):
            if key not in chosen.values() and outline(self.members[key]) == outline(self.members[chosen[link]]):
                raise InputError(
                    f"{chosen[link]} is real, and {key} has the same shape, so it may hold the phase or the imaginary "
                    f'part. Save one complex array. Or, in channel.variables, give {link + IMAG} = "{key}" for an '
                    f'imaginary part, or {link + IMAG} = "" if the gains are real.'
                )

    def _spelled(self, name: str) -> list[str]:
        return [name] if name in self.members else [key for key in self.members if key.lower() == name.lower()]

    def _like(self, pattern: str) -> list[str]:
        return list(_matching(pattern, self._free))

    def _marked(self, link: str, words: str) -> list[str]:
        return self._like(_with_mark(self.stem(link), words))


@lru_cache(maxsize=256)  # a function's arrays come under the same names in every drop
def _matching(pattern: str, names: tuple[str, ...]) -> list[str]:
    return list(filter(re.compile(pattern, re.IGNORECASE).fullmatch, names))


@lru_cache(maxsize=256)
def _with_mark(stem: str, words: str) -> str:
    """The pattern of a name with one of the words before or after it."""
    return f"{re.escape(stem)}[_.]?({words})|({words})_?{re.escape(stem)}"


def _structs(tree: dict[str, Tree]) -> Iterator[dict[str, dict[str, Tree]]]:
    """The structs at each depth, by their places."""
    level = {"": tree}
    while level:
        yield level
        inside = {f"{place}{key}.": node for place, members in level.items() for key, node in members.items()}
        level = {place: node for place, node in inside.items() if isinstance(node, dict)}


def _outermost(tree: dict[str, Tree], stated: Mapping[str, str]) -> _Scope:
    """The outermost struct that has h, f and g, or else h alone, and all that is stated."""
    named = [role for role, name in stated.items() if name]
    for roles in ([*NAMES, *named], ["h", *named]):
        for level in _structs(tree):
            scopes = {place[:-1]: _Scope(struct, stated) for place, struct in level.items()}
            places = [place for place, scope in scopes.items() if all(map(scope.candidates, roles))]
            if len(places) > 1:
                raise _NamingError(
                    f"there are channels in each of {_listed(places)}, so the choice is ambiguous. Save only one set, "
                    f'or give the whole names, as in channel.variables = {{ h = "{places[0]}.h", … }}.'
                )
            if places:
                return scopes[places[0]]
            if "g" not in roles and not named and len(tree) > 1:  # an h among other variables' fields may be a height
                break
    if named:
        wanted = _listed([stated.get(role, role) for role in dict.fromkeys(["h", *named])])
        raise _NamingError(f"it does not have {wanted}, side by side. Correct channel.variables.")
    raise _NamingError(
        "it must hold arrays named h, f and g: the direct links, those to the relay and those from it. Without a "
        'relay, h is enough. Give other names as in channel.variables = { h = "Hd", f = "G", g = "Hr" }.'
        + " linksim.channel.from_sionna_rt(a, tau) makes them from Sionna RT's paths."
        * ({"a", "tau"} <= tree.keys())
    )


def _warn(unread: list[str], outcome: str) -> None:
    message = f"Beside the gains there is {_listed(unread)}, which is not read, so {outcome}, or use channel.variables."
    warnings.warn(message, LinksimWarning, stacklevel=2)


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + f" and {more} more" * (more > 0) or "nothing"
