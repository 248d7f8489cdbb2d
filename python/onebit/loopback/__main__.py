"""One process of `onebit loopback`, which starts it; its first argument is its role."""

import importlib
import sys

from .process import Parent

if __name__ == "__main__":
    parent = Parent()
    try:
        importlib.import_module(f"{__package__}.{sys.argv[1].replace('-', '_')}").serve(parent)
    except Exception as error:
        parent.send("error", f"{type(error).__name__}: {error}")
        sys.exit(1)
