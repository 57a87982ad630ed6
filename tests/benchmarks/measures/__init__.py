"""Each measure takes its figures and holds them against their targets. A module lists its own in `MEASURES`."""

from importlib import import_module
from pkgutil import iter_modules

MEASURES = {
    measure.__name__: measure
    for module in iter_modules(__path__)
    for measure in import_module(f"{__name__}.{module.name}").MEASURES
}
