"""An extension of Griffe, which reads the docstrings for mkdocstrings."""

import re
from typing import Any

from griffe import Extension, Object


class FenceDoctests(Extension):
    """Show the doctest that ends a docstring as code. Markdown would take its `>>>` for a quotation."""

    def on_instance(self, *, obj: Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(r"(?ms)^>>> .*", r"```pycon\n\g<0>\n```", obj.docstring.value)
