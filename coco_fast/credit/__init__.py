"""Credit default swaps, the trades built on them, baskets and tranches.

The public names are those of ``__init__.pyi``. They load on first use.
"""

import lazy_loader

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    value = _load(name)
    from coco_fast._public import hand_out  # which imports NumPy

    return hand_out(__name__, name, value)
