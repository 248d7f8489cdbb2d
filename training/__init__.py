"""Training of parameter sets. PyTorch is imported only once it is needed."""

from typing import TYPE_CHECKING, Any

from .trainer import TrainingInterrupted, require_torch, train

if TYPE_CHECKING:
    from .unfolded import UnfoldedC2PO as UnfoldedC2PO

# Without UnfoldedC2PO, which would make `import *` need PyTorch.
__all__ = ["TrainingInterrupted", "train"]


def __getattr__(name: str) -> Any:
    if name != "UnfoldedC2PO":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_torch()
    from .unfolded import UnfoldedC2PO

    return UnfoldedC2PO
