"""Reads a TOML file, however it was saved."""

import codecs
import re
import tomllib
import unicodedata
import warnings
from pathlib import Path
from typing import Any

from linksim.errors import InputError, LinksimWarning
from linksim.scenario.values import COLON_RANGE

MAX_BYTES = 1 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_MOST_MENDED = 200
_MOST_PARSED_BYTES = 2 * MAX_BYTES
_TEXT = r"\"(?:[^\"\\\n]|\\.)*+\"?|'[^'\n]*+'?|#.*"
_ROWS = r"\[([^\[\];]+(?:;[^\[\];]+)+)\]"
# What has only one meaning, and how TOML writes it.
_HABITS: list[tuple[str, Any]] = [
    (r"[−–](?=[\d.iI])", "-"),
    (r";\s*$", " "),
    (r"\b(True|False|TRUE|FALSE|Inf|INF)\b", lambda word: word[0].lower()),
    (r"(?<![\w.])\.(?=\d)", "0."),
    (r"(?<![\w.])(\d+)\.(?![\d.])", r"\1.0"),
    (_ROWS, lambda rows: "[[" + rows[1].replace(";", "], [") + "]]"),
    (r"\[[-+\w.:\s]*\]", lambda row: re.sub(r"(?<=[\df])\s+(?=[-+]?(\d|inf))", ", ", row[0])),
    (r"(?<!\w)\(([^(),]*,[^()]*)\)", r"[\1]"),
    (rf"(?<![\w.]){COLON_RANGE}", r'"\g<0>"'),
    (r"^(\s*)(\d+/\d+)(\s*)$", r'\1"\2"\3'),
]
# What a line that is not TOML looks like, and the remedy.
_SLIPS = {
    r"^```": "Remove the code fence, here and at the end.",
    r"\b(a?range|linspace|logspace)\s*\(": "Write a range as 0:5:30, or as { start = 0, stop = 30, step = 5 }.",
    r"=\s*(None|null)\b": "Leave the key out.",
    r"^%|\s%": "A comment begins with #.",
    r"\d\s*(\^|\*\*)": "Write a power of ten as 1e-3.",
    r"\d,\d[^\]]*$|\d,\d+ +\d": "Write a decimal point, not a comma; a list needs [brackets].",
    r"(?i)\d\s*dbm?\b": "Write the number alone: the key's name gives the unit, and _dbm keys need a [layout].",
    r"[“”„‘’]": 'Use straight quotes: "...".',
    r'"[^"]*\\': "Write a path with / or in 'single quotes'.",
    r"(?i)=\s*\[?\s*[-+]?nan\b": "Give a number.",
    r"=\s*\[?\s*[\w-]*[A-Za-z]": 'Put a word in "quotes", and write a number without its unit.',
    r"": "Write key = value, once for each key, under its [table].",
}


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a scenario file."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a scenario file; `linksim init NAME` writes one.") from error
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: larger than {MAX_BYTES:,} bytes, the limit for a scenario. Is it the right file?")
    text = re.sub(r"\r+\n?", "\n", _decode(raw, path)).replace("\u00a0", " ").lstrip("\ufeff").rstrip("\x1a")
    lines = text.split("\n")
    tables = _parse(lines, path)
    if not tables:
        raise InputError(f"{path}: the file has no keys. `linksim init NAME` writes a scenario to start from.")
    if found := _decimal_comma("\n".join(lines)):
        raise InputError(f"{path}, line {found[0]}: {found[1]}")
    return tables


def read_value(text: str) -> Any:
    """One value, written in TOML or as in MATLAB or Python. Raises ValueError if it is none of these."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = tomllib.loads(f"value = {(text := _as_toml(text))}")["value"]
    if found := _decimal_comma(text):
        raise InputError(found[1])
    return value


def _parse(lines: list[str], path: Path) -> dict[str, Any]:
    """The tables, with each line that TOML refuses rewritten in place by `_as_toml` and tried once more."""
    written = lines.copy()
    for _ in range(min(_MOST_MENDED, _MOST_PARSED_BYTES // sum(len(line) + 1 for line in lines) + 1)):
        try:
            return tomllib.loads("\n".join(lines))
        except (ValueError, RecursionError) as error:
            found = re.search(r"at line (\d+)", str(error))
            index = (int(found[1]) if found else len("\n".join(lines).rstrip().split("\n"))) - 1
            key, equals, value = written[index].partition("=")
            mended, problem = key + equals + _as_toml(value) if equals else _as_toml(key), error
        if mended == lines[index]:
            break
        lines[index] = mended
    line = written[index].strip()[:200]
    remedy = next(remedy for slip, remedy in _SLIPS.items() if re.search(slip, line.partition("#")[0]))
    raise InputError(f"{path}, line {index + 1}: `{line}` is not TOML: {problem}. {remedy}")


def _as_toml(text: str) -> str:
    """A value with MATLAB's and Python's habits rewritten. Quoted text and comments stay as they are."""
    parts = re.split(f"({_TEXT})", text)
    for habit, spelling in _HABITS:
        parts[::2] = [re.sub(habit, spelling, part) for part in parts[::2]]
    return "".join(parts)


def _decode(raw: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    if encoding is None and 0 in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or 0 in raw:
            raise InputError(f"{path}: this is not a text file ({error}). Give a TOML file saved as UTF-8.") from error
    message = f"{path} is not UTF-8, and was read as Windows-1252. If accents come out wrong, save it as UTF-8."
    warnings.warn(message, LinksimWarning, stacklevel=2)
    return raw.decode("cp1252", errors="replace")


def _decimal_comma(text: str) -> tuple[int, str] | None:
    """The line and the message for a list such as [37,5, 40]: valid TOML for three numbers, probably typed for two.

    The sign is that some commas have a space or a line break beside them, and others none. Lines that hold several
    numbers with no spaces at all, as 0,5,10 does, are a list that was wrapped.
    """
    bare = re.sub(rf"(?s:\"{{3}}.*?\"{{3}}|'{{3}}.*?'{{3}})|{_TEXT}", lambda text: "\n" * text[0].count("\n"), text)
    for numbers in re.finditer(r"\[([-+\deE_,\s]*)\]", bare):
        entries = [entry for part in numbers[1].split() if (entry := part.strip(","))]
        wrapped = not re.search(r",[ \t]+\S", numbers[1]) and any(entry.count(",") > 1 for entry in entries)
        if len(entries) > 1 and not wrapped and (pair := re.search(r"[-+]?(?<!\d)\d+,\d+", numbers[1])):
            return bare.count("\n", 0, numbers.start(1) + pair.start()) + 1, (
                f"`{pair[0][:40]}` in a list seems to hold a decimal comma. Write a decimal point, "
                "or put a space after every comma of the list."
            )
    return None


def find_file(name: str, folder: Path) -> Path:
    """A path relative to a scenario's folder, also if written on Windows or with accents composed differently."""
    spellings = [name, *(unicodedata.normalize(form, name.strip().replace("\\", "/")) for form in ("NFC", "NFD"))]
    try:
        paths = [(folder / Path(spelling).expanduser()).absolute() for spelling in spellings]
        return next((path for path in paths if path.exists()), paths[0])
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(
            f"channel.file is {name!r}, which is not a path ({error}). Give a .npz or .mat file."
        ) from error
