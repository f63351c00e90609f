"""Text files as people save them: in any encoding, with any line ending."""

import codecs
import re
from pathlib import Path

from gaugegen.errors import GaugegenError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, which it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 1 << 16


def detect_encoding(data: bytes) -> str:
    """Name the codec of a file from its start. A file that is not Unicode is taken to be in a Windows code page."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE_BYTES]
    even_zeros, odd_zeros = sample[0::2].count(0), sample[1::2].count(0)
    if abs(odd_zeros - even_zeros) > len(sample) / 4:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    if _decoded_start(data, "utf-8") is not None:
        return "utf-8"
    # Western text has its accents one at a time; Chinese has runs of high bytes.
    if re.search(rb"[\x81-\xfe]{4}|\xa1\xe6", sample) and _decoded_start(sample, "gb18030") is not None:
        return "gb18030"
    return "cp1252"


def decode_text(data: bytes) -> str:
    """Decode a whole file. Every line ends in a bare newline."""
    text = data.decode(detect_encoding(data), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")


def read_text(path: str | Path, max_bytes: int) -> str:
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise cannot_read(path, error) from error
    if len(data) > max_bytes:
        raise GaugegenError(f"{path} is larger than the limit of {max_bytes / 1e6:g} MB; is it the right file?")
    return decode_text(data)


def cannot_read(path: str | Path, error: Exception) -> GaugegenError:
    if isinstance(error, FileNotFoundError):
        return GaugegenError(f"cannot read {path}: there is no such file")
    if isinstance(error, OSError) and Path(path).is_dir():  # Windows calls this a lack of permission
        return GaugegenError(f"cannot read {path}: it is a folder; name a file")
    return GaugegenError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}")


def _decoded_start(data: bytes, encoding: str) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data, final=False)
    except UnicodeDecodeError:
        return None
