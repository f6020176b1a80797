"""Power control and user cooperation on the fading multiple access channel: a solver and a simulator.

The everyday names are here, and load when first used. `__init__.pyi` lists them, for editors too.

>>> import coopmac
>>> coopmac.solve(coopmac.load_scenario("uniform").channel, "none")
<Solution 'none': weighted rate 0.3458953 bit/s/Hz>
"""

import lazy_loader

__version__ = "0.3.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
