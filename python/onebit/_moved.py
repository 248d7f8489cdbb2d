"""Keeps the import paths of release 1.0 working, for its users' scripts and pickles."""

import sys
from types import ModuleType

from .link import error_counts, modulation, pilots
from .precoding import baselines, batch, parameters

_MOVED = {
    "batch_precoder": batch,
    "error_counts": error_counts,
    "evaluation.baselines": baselines,
    "modulation": modulation,
    "parameters": parameters,
    "pilots": pilots,
}


def add_aliases(package: ModuleType) -> None:
    for path, module in _MOVED.items():
        sys.modules[f"{package.__name__}.{path}"] = module
        if "." not in path:
            setattr(package, path, module)
