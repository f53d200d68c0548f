"""MkDocs hooks that bring the README, the figures and the examples into the site. The pages link as in a clone."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

_ROOT = Path(__file__).parents[1]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add what the pages link to outside docs/."""
    readme = (_ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    for path in [*_ROOT.glob("results/reference/*.*"), *_ROOT.glob("scenarios/*.*")]:
        files.append(File.generated(config, path.relative_to(_ROOT).as_posix(), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """In the site, docs/ is the root."""
    up = "](" + "../" * page.file.src_uri.count("/")
    return markdown.replace(f"{up}../README.md", f"{up}index.md").replace(f"{up}../", up)
