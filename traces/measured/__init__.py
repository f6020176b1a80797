"""Measured traces: reading the files that people really save.

`keys` validates what the user asks for. `formats` opens any source as a `Sheet` of columns, with `text` for
delimited files. `cells` reads numbers and times, and `pairing` makes links of columns, and blocks of links.
`first_look` describes a file for which there are no keys yet.
"""

import lazy_loader

# `__init__.pyi` lists the public names, which load when first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
