"""Text in any usual encoding and with any line ends, as one kind."""

import codecs
import re

from ..errors import InputError

# Chinese and Japanese keyboards type these wide forms of digits and brackets.
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


def as_utf8(content: bytes) -> bytes:
    """UTF-8 with plain line ends."""
    encoding = _encoding(content[:4096])
    if encoding != "utf-8-sig" or not content.isascii():
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            text = content.decode("cp1252" if encoding == "utf-8-sig" else encoding, "replace")
        content = (text.translate(_NARROW) if re.search("[！-～]", text) else text).encode()
    content = content.rstrip(b"\0\x1a")
    if re.search(rb"[\x00-\x08\x0e-\x19]", content[:4096]) or b"\0" in content:
        raise InputError(
            "It is not a text file, nor of another format that is read. Export the trace as a text "
            "table; if it was one, copy it again."
        )
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Excel's hint is no part of the table, but the lines keep their numbers.
    return content[5:] if re.match(rb"sep=.\n", content) else content


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no mark, UTF-16 shows as a zero in every other byte.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.4 * len(start) and min(even, odd) == 0:
        return "utf-16-be" if even else "utf-16-le"
    return "utf-8-sig"
