"""Gathers the manual's sources in build/manual for Zensical: the pages, the README, the figures and the examples.

The pages link as in a clone. In the site, docs/ is the root and the README its index.
"""

import shutil
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
STAGE = ROOT / "build" / "manual"

shutil.rmtree(STAGE, ignore_errors=True)
for source, target in (("docs", ""), ("results/reference", "results/reference"), ("scenarios", "scenarios")):
    shutil.copytree(ROOT / source, STAGE / target, ignore=shutil.ignore_patterns("__pycache__", "stage.py"))
navigation = (ROOT / "mkdocs.yml").read_text("utf-8")
for page in ROOT.glob("docs/**/*.md"):
    name = page.relative_to(ROOT / "docs").as_posix()
    if name not in navigation:
        sys.exit(f"docs/{name} is missing from `nav` in mkdocs.yml.")
    up = "](" + "../" * name.count("/")
    text = page.read_text("utf-8").replace(f"{up}../README.md", f"{up}index.md").replace(f"{up}../", up)
    (STAGE / name).write_text(text, "utf-8")
(STAGE / "index.md").write_text((ROOT / "README.md").read_text("utf-8").replace("](docs/", "]("), "utf-8")
