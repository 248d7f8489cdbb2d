"""The kernel's arithmetic: "float", "fixed", "fixed:BITS" or "fixed:H,X,E"."""

from .. import _native
from .parameters import Parameters

FLOAT = "float"


def arithmetic_text(arithmetic: object) -> str:
    """Text that the kernel can take. The kernel knows which words it may hold."""
    if not isinstance(arithmetic, str) or not arithmetic.isprintable():
        raise ValueError(f'arithmetic must be text such as "float" or "fixed", got {arithmetic!r}')
    return arithmetic.lower().replace(" ", "")


def has_fixed_point(method: object) -> bool:
    return isinstance(method, Parameters) and method.algorithm in ("c2po", "held-gain")


def check_arithmetic(arithmetic: object, method: object) -> str:
    """`arithmetic_text`, if `method`, which is a set or a Python function, can run in it."""
    text = arithmetic_text(arithmetic)
    if text == FLOAT:
        return text
    if not (isinstance(method, Parameters) and has_fixed_point(method)):
        raise ValueError(
            f"{getattr(method, 'name', method)} cannot run in the arithmetic {text!r}, as fixed "
            'point serves only narrowband C2PO and held gain: use "float"'
        )
    _native.batch_precoder(1, 1, method._checked, 1.0, 1, text)
    return text
