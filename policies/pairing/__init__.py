"""Who should partner with whom, in a network of nodes that send to one sink. See docs/methods/networks.md."""

import lazy_loader

# `__init__.pyi` lists the public names, which load when first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
