"""Build the site in build/manual/site. A broken link, anchor or formula, or an undescribed key, fails the build.

The Markdown in the repository is written to be read as it is. So the pages are first copied to build/manual/pages,
where they get the reference that is made from the code, and a page for each example. Zensical builds from there.
"""

import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

from .pages import navigation, write_pages

ROOT = Path(__file__).parents[1]
BUILD = ROOT / "build" / "manual"


def copy_package(target: Path) -> None:
    """Lay out the top-level folders as they are installed, under `coopmac`, for mkdocstrings to read."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    for package, folder in project["tool"]["setuptools"]["package-dir"].items():
        shutil.copytree(
            ROOT / folder, target.joinpath(*package.split(".")), ignore=shutil.ignore_patterns("__pycache__")
        )


def render(folder: Path) -> int:
    """Build `folder`/site from `folder`/pages, and return Zensical's exit status."""
    shutil.copy(ROOT / "website" / "style.css", folder / "pages")
    settings = tomllib.loads((ROOT / "website" / "settings.toml").read_text(encoding="utf-8"))
    settings["nav"] = navigation(folder / "pages")
    file = folder / "mkdocs.yml"
    file.write_text(json.dumps(settings, indent=2), encoding="utf-8")  # JSON is valid YAML.
    command = [sys.executable, "-m", "zensical", "build", "--strict", "--config-file", str(file)]
    return subprocess.run(command, cwd=ROOT, check=False).returncode


if __name__ == "__main__":
    shutil.rmtree(BUILD, ignore_errors=True)
    copy_package(BUILD / "source")
    write_pages(ROOT, BUILD / "pages")
    sys.exit(render(BUILD))
