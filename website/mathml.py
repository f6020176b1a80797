"""A Markdown extension that turns LaTeX into MathML, which a browser typesets with no script or download.

The syntax is GitHub's: `$...$` within a line, and a fenced block whose language is `math`.
"""

import re
from xml.etree.ElementTree import Element

from markdown import Extension, Markdown
from markdown.inlinepatterns import InlineProcessor
from markdown.preprocessors import Preprocessor
from math_core import LatexToMathML

_BLOCK = re.compile(r"^```math\n(.*?)\n```$", re.MULTILINE | re.DOTALL)
_INLINE = r"(?<![\w\\])\$(?=\S)([^$]+)(?<=\S)\$(?!\w)"


def _mathml(latex: str, *, display: bool) -> str:
    return LatexToMathML().convert_with_local_state(latex, displaystyle=display)


class _Blocks(Preprocessor):
    def run(self, lines: list[str]) -> list[str]:
        def stash(block: re.Match[str]) -> str:
            return self.md.htmlStash.store(f'<div class="equation">{_mathml(block[1], display=True)}</div>')

        return _BLOCK.sub(stash, "\n".join(lines)).split("\n")


class _Inline(InlineProcessor):
    def handleMatch(self, m: re.Match[str], data: str) -> tuple[Element | str, int, int]:  # type: ignore[override]
        return self.md.htmlStash.store(_mathml(m[1], display=False)), m.start(), m.end()


class _MathML(Extension):
    def extendMarkdown(self, md: Markdown) -> None:
        # Higher priorities run first. Blocks go before fenced code (25), and inline formulas after code spans (190)
        # but before backslash escapes (180).
        md.preprocessors.register(_Blocks(md), "math_blocks", 27)
        md.inlinePatterns.register(_Inline(_INLINE, md), "math_inline", 185)


def makeExtension() -> Extension:
    """What Markdown calls to load the extension."""
    return _MathML()
