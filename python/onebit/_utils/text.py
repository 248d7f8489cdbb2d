"""Decoding text files as people save them."""

import json


def decode_text(data: bytes, origin: str) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark; failing that, Latin-1.

    Only for formats whose meaning lies in ASCII, where a wrong code page garbles a title at worst.
    """
    encoding = json.detect_encoding(data)  # by the mark, or by the first character's zero bytes
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding == "utf-8":
            return data.decode("latin-1")
        raise ValueError(
            f"{origin} starts like {encoding.upper()} text, but is broken at byte {error.start}"
        ) from None
