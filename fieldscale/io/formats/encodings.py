"""Text in whatever encoding it was saved, as UTF-8."""

import codecs
import re

import pyarrow as pa

from fieldscale.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 65_536


def to_utf8(data: bytes, name: str) -> tuple[bytes, str | None]:
    """Return the text as UTF-8 with no byte-order mark, and the encoding if it was guessed."""
    if encoding := _wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise InputError(
                f"{name}: it starts as {encoding.upper()} text, but is damaged or cut short. "
                "Save it again as UTF-8."
            ) from error
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x00\x1a")
    if b"\x00" in data:
        raise InputError(
            f"{name}: this is not text, nor another format that fieldscale reads. "
            "Save tables as CSV, xlsx or GeoPackage."
        )
    if _is_utf8(data):
        return data, None
    if _mostly_utf8(data):
        return data.decode(errors="replace").encode(), "UTF-8 with its stray bytes replaced"
    code_page = _code_page(data)
    return data.decode(code_page, errors="replace").encode(), code_page.replace(
        "cp12", "Windows-12"
    )


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, Latin text in UTF-16 shows as a zero in every other byte.
    start = data[:_SAMPLE_BYTES]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 8 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    """Tell whether the bytes are UTF-8 without decoding them, which takes much memory."""
    offsets = pa.array([0, len(data)], pa.int64()).buffers()[1]
    try:
        pa.LargeStringArray.from_buffers(1, offsets, pa.py_buffer(data)).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _mostly_utf8(data: bytes) -> bool:
    text = data[:_SAMPLE_BYTES].decode(errors="replace")
    return len(re.findall("[^\x00-\x7f]", text)) > 4 * text.count("\ufffd") > 0


def _code_page(data: bytes) -> str:
    """Guess the code page of text that is not Unicode.

    It is Windows-1252 unless whole words are outside ASCII, as detectors err on a few accents.
    """
    start = data[:_SAMPLE_BYTES]
    if re.search(rb"[\x80-\xff]{4}", start):
        from charset_normalizer import from_bytes

        lines = b"\n".join(line for line in start.splitlines() if not line.isascii())
        pages = ["cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1256", "cp1252"]
        if best := from_bytes(lines, cp_isolation=pages).best():
            return best.encoding
    return "cp1252"
