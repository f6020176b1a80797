"""What it means: loading runs, comparisons, regions and figures."""

import lazy_loader

# `__init__.pyi` lists the public names, which load when first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
