"""What the writer and the reader of SigMF metadata share."""

from typing import Any, NamedTuple

VERSION = 2  # of our extension, which is the first number of its version in the file
MAX_META_BYTES = 256 << 20
MAX_TAGS = 1_000_000
MAX_FREQUENCY = 1e12  # SigMF's own


class Tag(NamedTuple):
    """A stream tag, with its parts in a form that JSON can hold."""

    sample: int
    key: Any  # a string, or a stored value if it is not UTF-8
    value: Any
    srcid: Any = None
    channels: tuple[int, ...] | None = None  # None stands for all
    loss: str = ""  # why a part of it could not be stored


class Capture(NamedTuple):
    """The centre frequency in Hz from a sample on, and that sample's time, as far as known."""

    sample: int
    frequency: float | None = None
    time: tuple[int, float] | None = None  # whole seconds since 1970, and a fraction
