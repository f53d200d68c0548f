"""The examples that come with linksim, for `linksim init`."""

import ast
import re
import tomllib
from pathlib import Path

from linksim.errors import InputError, suggest


def examples() -> dict[str, Path]:
    """Each example's file, by its name."""
    package = Path(__file__).parent
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "scenarios"
    return {path.stem.replace("_", "-"): path for path in sorted(folder.iterdir()) if path.suffix in (".toml", ".py")}


def description(path: Path) -> str:
    """What an example says of itself."""
    text = path.read_text("utf-8")
    if path.suffix == ".py":
        return " ".join((ast.get_docstring(ast.parse(text)) or "").partition("\n\n")[0].split())
    stated = re.search(r'^description\s*=\s*(""".*?"""|[^\n]*)', text, re.MULTILINE | re.DOTALL)
    return " ".join(tomllib.loads(stated[0])["description"].split()) if stated else ""


def copy_example(name: str, folder: Path) -> list[Path]:
    """Write an example, and after it the files that it names in quotes. Nothing is ever overwritten."""
    known, name = examples(), re.sub(r"\.(toml|py)$", "", name.lower()).replace("_", "-")
    if name not in known:
        raise InputError(f"There is no example {name!r}. {suggest(name, known)} `linksim init` describes them.")
    source = known[name]
    copies = {folder / (name + source.suffix): source}
    for needed in _needed(source):
        target = folder / needed.relative_to(source.parent)
        if not (target.is_file() and target.read_bytes() == needed.read_bytes()):
            copies[target] = needed
    for target in copies:
        if target.exists():
            raise InputError(f"{target} exists already, and was left as it is. Rename it, or use another folder.")
    for target, original in copies.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(original.read_bytes())
    return list(copies)


def _needed(example: Path) -> list[Path]:
    text, folder = example.read_text("utf-8"), example.parent
    others = [path for path in sorted(folder.rglob("*")) if path.is_file() and path != example]
    return [
        path for path in others if re.search(rf"""["']{re.escape(path.relative_to(folder).as_posix())}["':]""", text)
    ]
