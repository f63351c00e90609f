"""Tell a binary file from text, so that its bytes are never searched for a table."""

import re

from gaugegen.errors import GaugegenError

_KINDS = {
    rb"BIO-LOGIC MODULAR FILE.*\0": "BioLogic's .mpr",
    rb"TDSm.*\0": "LabVIEW's .tdms",
    rb"ULog\x01\x12\x35": "PX4's .ulg",
    rb"MDF {5}.*\0": "ASAM MDF",
    rb"\x89HDF\r\n": "HDF5",
    rb"SQLite format 3\0": "an SQLite database",
    rb"\x93NUMPY": "a NumPy array",
    rb"ARROW1\0": "Arrow",
    rb"%PDF-": "a PDF",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture",
    rb"7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]": "an archive, to be unpacked first",
}
# A run of zeros counts once: testers and memory cards pad text with them.
_NOT_TEXT = re.compile("\0+|[\x01-\x08\x0e-\x19\x1c-\x1f]")
_MAX_SHARE = 0.02


def binary_error(kind: str = "") -> GaugegenError:
    return GaugegenError(
        f"it is a binary file{f' ({kind})' * bool(kind)}, and neither text nor a kind that gaugegen reads; "
        "export it as text or xlsx from the software that wrote it"
    )


def refuse_known_binary(start: bytes) -> None:
    for mark, kind in _KINDS.items():
        if re.match(mark, start, re.DOTALL):
            raise binary_error(kind)


def refuse_unless_text(decoded: str) -> None:
    if len(_NOT_TEXT.findall(decoded)) > _MAX_SHARE * (len(decoded) - decoded.count("\0")):
        raise binary_error()
