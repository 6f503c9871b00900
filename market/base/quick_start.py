"""Pyomo, without what it would load in vain."""

import sys
from importlib import import_module
from types import ModuleType

UNUSED = ("scipy.stats", "scipy.integrate", "scipy.spatial")


def import_pyomo() -> None:
    """Pyomo loads parts of SciPy that no block uses, which takes longer than all the rest of it.

    Stand-ins take their place for that moment. Whoever asks for one later gets the real one.
    """
    import_module("scipy")
    standing_in = [name for name in UNUSED if name not in sys.modules]
    sys.modules.update({name: ModuleType(name) for name in standing_in})
    try:
        import_module("pyomo.common.dependencies")
    finally:
        for name in standing_in:
            del sys.modules[name]
