"""The site's Markdown: the manual with its generated parts filled in, and the examples."""

import re
import shutil
from pathlib import Path
from typing import Any

from .examples import SHOWN, example_page, index_page
from .reference import PACKAGES, commands, package_links, package_page, scenario_keys

#: A page asks for one of these with a line such as `<!-- generated: commands -->`.
_GENERATED = {"commands": commands, "scenario keys": scenario_keys, "packages": package_links}
_PYTHON = "docs/reference/python"


def write_pages(root: Path, pages: Path) -> None:
    """Fill the folder `pages` from the repository at `root`. Every file keeps its place, so that links hold."""
    for folder in ("docs", "examples"):
        shutil.copytree(root / folder, pages / folder, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    shutil.copy(root / "README.md", pages)
    for page in list(pages.rglob("*.md")):
        text = _with_example_pages(page.read_text(encoding="utf-8"))
        text = re.sub(r"(?m)^<!-- generated: (.*) -->$", lambda marker: _GENERATED[marker[1]](), text)
        page.write_text(text, encoding="utf-8")

    examples = sorted(file for file in (pages / "examples").rglob("*") if file.suffix in SHOWN)
    for file in examples:
        file.with_name(f"{file.name}.md").write_text(example_page(file), encoding="utf-8")
    (pages / "examples" / "index.md").write_text(index_page(pages / "examples", examples), encoding="utf-8")

    (pages / _PYTHON).mkdir()
    for package in PACKAGES:
        (pages / _PYTHON / f"{package}.md").write_text(package_page(package), encoding="utf-8")


def navigation(pages: Path) -> list[dict[str, Any]]:
    """The site's menu, from the README's table of pages, in which a row in bold starts a section."""
    readme = (pages / "README.md").read_text(encoding="utf-8")
    menu: list[dict[str, Any]] = [{"Overview": "README.md"}]
    section = menu
    for heading, title, page in re.findall(r"(?m)^\| (?:\*\*(.*?)\*\*|\[(.*?)\]\((.*?\.md)\)) \|", readme):
        if heading:
            section = []
            menu.append({heading: section})
        elif page == f"{_PYTHON}.md":
            section.append({title: [page, *(f"{_PYTHON}/{package}.md" for package in PACKAGES)]})
        else:
            section.append({title: page})
    return menu


def _with_example_pages(text: str) -> str:
    """Point each link to an example, or to their folder, at its page."""
    suffixes = "|".join(map(re.escape, SHOWN))
    text = re.sub(rf"(\]\((?:\.\./)*examples/[^)]*(?:{suffixes}))\)", r"\1.md)", text)
    return re.sub(r"(\]\((?:\.\./)*examples)/?\)", r"\1/index.md)", text)
