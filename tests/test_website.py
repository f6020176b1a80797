"""The site's builder. `make docs` builds the real manual, so these tests build only a page or two."""

from importlib import import_module
from pathlib import Path

import pytest

from coopmac.common.schema import Table


@pytest.fixture
def website(monkeypatch):
    """Imports a module of website/, which is not installed."""
    pytest.importorskip("zensical", reason="needs the docs extra")
    monkeypatch.syspath_prepend(Path(__file__).parents[1])
    return lambda module: import_module(f"website.{module}")


@pytest.mark.parametrize(
    ("text", "builds"),
    [
        ("[A link](other.md#a-heading) and $x^2$", True),
        ("[A link](absent.md)", False),
        ("[A link](other.md#absent)", False),
        (r"$\nonsense{x}$", False),
    ],
)
def test_a_broken_link_anchor_or_formula_fails_the_build(website, tmp_path, text, builds):
    (tmp_path / "pages").mkdir()
    (tmp_path / "pages" / "README.md").write_text(f"# Title\n\n{text}\n")
    (tmp_path / "pages" / "other.md").write_text("# A heading\n")
    assert (website("__main__").render(tmp_path) == 0) == builds


def test_formulas_become_mathml_and_code_stays_as_it_is(website):
    text = "So $a_1 + b_1$ and `$x$`.\n\n```math\n\\frac{1}{2}\n```\n\n```console\n$ echo $x$\n```\n"
    extensions = ["pymdownx.superfences", website("mathml").makeExtension()]
    html = import_module("markdown").markdown(text, extensions=extensions)
    assert html.count("<math") == 2
    assert "<mfrac>" in html
    assert "<code>$x$</code>" in html


def test_the_reference_has_nested_keys_and_flags_with_their_defaults(website):
    keys, commands = website("reference").scenario_keys(), website("reference").commands()
    assert "| `queue` | `10000` | The most packets" in keys.partition("## `[traffic]`")[2]
    assert "| `exponent` | required | The path-loss" in keys.partition("## `[channel.geometry]`")[2]
    assert "| `--tolerance TOLERANCE` | `0.001` |" in commands.partition("## region")[2]


def test_a_key_with_no_description_is_refused(website):
    class Undescribed(Table):
        size: int = 1

    with pytest.raises(LookupError, match="Undescribed has no line for the scenario key 'size'"):
        website("reference").key_description(Undescribed, "size")
