"""A page for each script, scenario and notebook in examples/, since a browser would only download those files."""

import json
from pathlib import Path

_LANGUAGES = {".py": "python", ".sh": "sh", ".toml": "toml"}
#: The suffixes of the files that get a page. The page of `NAME.toml` is `NAME.toml.md`, beside it.
SHOWN = (*_LANGUAGES, ".ipynb")


def example_page(file: Path) -> str:
    """The Markdown that shows a file, with a link to the file itself."""
    text = file.read_text(encoding="utf-8")
    download = f"[Download {file.name}]({file.name})"
    if file.suffix in _LANGUAGES:
        return f"# `{file.name}`\n\n{download}\n\n{_fenced(text, _LANGUAGES[file.suffix])}\n"
    cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(text)["cells"]]
    page = "\n\n".join(_fenced(source, "python") if kind == "code" else source for kind, source in cells)
    title, _, rest = page.partition("\n")
    return f"{title}\n\n{download}, and run it to see the results.\n{rest}\n"


def index_page(folder: Path, files: list[Path]) -> str:
    """The Markdown that lists the `files` in `folder`, each with a link to its page."""
    names = [file.relative_to(folder).as_posix() for file in files]
    return "# Examples\n\n" + "".join(f"- [`{name}`]({name}.md)\n" for name in names)


def _fenced(code: str, language: str) -> str:
    return f"````{language}\n{code.rstrip()}\n````"
