"""From a file to its bytes, and from bytes to text."""

import bz2
import codecs
import copy
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from emgm_pp.files.reading import limits
from emgm_pp.files.reading.limits import check_bytes, check_unpacked
from emgm_pp.options import option

_PACKERS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    rb"\x1f\x8b\x08": ("gzip", gzip.open),
    rb"BZh\d(1AY&SY|\x17rE8P)": ("bzip2", bz2.open),
    rb"\xfd7zXZ\x00": ("xz", lzma.open),
}
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_QUOTED_CELL = re.compile(r'(?<![^\s,;|])"([^"]|""){0,200}"(?![^\s,;|])')
_PIECE = 2**22
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096)


def unpacked_bytes(path: Path) -> tuple[bytes, str | None]:
    """The content of a file, and the name of its compression if it has one."""
    size = path.stat().st_size
    check_bytes(size)
    start = first_bytes(path)
    for signature, (packer, opener) in _PACKERS.items():
        if re.match(signature, start):
            content = io.BytesIO()
            with opener(path, "rb") as file:
                while piece := file.read(_PIECE):
                    check_unpacked(content.tell() + len(piece), size)
                    content.write(piece)
            return content.getvalue(), packer
    return path.read_bytes(), None


def open_archive(content: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = archive.infolist()
    check_unpacked(sum(member.file_size for member in members), len(content))
    for member in members:
        if member.compress_type == zipfile.ZIP_DEFLATED:
            _check_declared_size(archive, member)
        elif member.compress_type != zipfile.ZIP_STORED:
            # zipfile unpacks these in one go, whatever size they declare.
            method = {zipfile.ZIP_BZIP2: "bzip2", zipfile.ZIP_LZMA: "LZMA"}
            raise ValueError(
                f"has a member packed with {method.get(member.compress_type, 'a rare method')}, "
                "whose size cannot be checked; zip it again in the usual way (deflate)"
            )
    return archive


def _check_declared_size(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
    """Asked for a whole member, zipfile unpacks all of it before cutting it to that size."""
    one_more = copy.copy(member)
    one_more.file_size += 1
    with archive.open(one_more) as file:
        size = sum(map(len, iter(lambda: file.read(_PIECE), b"")))
    if size != member.file_size:
        raise ValueError(f"is damaged: {member.filename} has another size than it declares")


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """Text with `\\n` line ends, and the encoding used."""
    chosen = encoding or _marked_encoding(content)
    try:
        text = content.decode(chosen or "utf-8")
    except UnicodeError:
        if chosen:
            raise ValueError(f"is not valid {chosen} text; set {option('encoding')}") from None
        # Digits are the same in every code page, so a wrong guess can only garble labels.
        text = content.decode("cp1252", errors="replace")
        chosen = "cp1252 (assumed)"
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    # DOS ends a file with this character, and editors add a line end after it.
    if (trimmed := text.rstrip()).endswith("\x1a"):
        text = trimmed.rstrip("\x1a")
    return re.sub(r"\r+\n?", "\n", text), chosen or "utf-8"


def split_lines(text: str) -> list[str]:
    """A line break within quotes becomes a space, and a blank line above keeps the numbering."""
    if text.count("\n") > limits.MAX_LINES:
        raise ValueError(f"has more than {limits.MAX_LINES:,} lines; split it")
    if '"' in text:
        text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\r"), text)
        text = re.sub(r"(?m)^.*\r.*", lambda line: "\n" * line[0].count("\r") + line[0], text)
    lines = text.replace("\r", " ").split("\n")
    if max(map(len, lines)) > limits.MAX_LINE_LENGTH:
        raise ValueError(f"has a line of more than {limits.MAX_LINE_LENGTH:,} characters")
    return lines


def refuse_binary(text: str) -> None:
    start = text[:4096]
    if len(_CONTROL_CHARACTERS.findall(start)) > len(start) / 20:
        raise ValueError(
            "is binary, in no format that can be read; export it as text, or if it is text, "
            f"set {option('encoding')}"
        )


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even = content[0:2000:2]
    odd = content[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        are_mostly_zero = zeros.count(0) > 0.8 * len(zeros)
        are_rarely_zero = letters.count(0) < 0.02 * len(letters)
        if are_mostly_zero and are_rarely_zero:
            return encoding
    return None
