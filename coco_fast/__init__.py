"""Values bank contingent convertible bonds (CoCos, AT1s) and the credit derivatives around them.

The public names are those of ``__init__.pyi``. They load on first use, so importing the package costs nothing.
"""

import time as _time

import lazy_loader

from coco_fast._version import __version__ as __version__

_IMPORTED_AT = _time.time()

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    value = _load(name)
    from coco_fast._public import hand_out  # which imports NumPy

    return hand_out(__name__, name, value)
