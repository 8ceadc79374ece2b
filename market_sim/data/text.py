"""Files as bytes and as text: the limits on size, archives, and encodings."""

import codecs
import gzip
import io
import json
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from market_sim.errors import InputError

MAX_FILE_MB = 200
MAX_UNPACKED_MB = 200
MAX_ARCHIVE_FILES = 1000
MAX_NESTING = 100

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAVE_AS_UTF8 = "Save the file as UTF-8."
_DAMAGED_ARCHIVE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Document:
    """The content of a file, or of a file in an archive, with the name that messages give it."""

    name: str
    data: bytes

    @property
    def is_zip(self) -> bool:
        return self.data.startswith((b"PK\x03\x04", b"PK\x05\x06"))

    @property
    def is_workbook(self) -> bool:
        return self.is_zip and "xl/workbook.xml" in open_zip(self).namelist()


def read_bytes(path: str | Path, max_mb: float = MAX_FILE_MB) -> bytes:
    path, limit = Path(path), int(max_mb * 1e6)
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder, not a file")
        too_large = path.stat().st_size > limit
        with path.open("rb") as file:
            data = b"" if too_large else file.read(limit + 1)  # A pipe has no size to check first.
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if too_large or len(data) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {max_mb:g} MB")
    return data


def read_text(path: str | Path, max_mb: float = MAX_FILE_MB) -> str:
    """The text of a file in UTF-8, UTF-16 or Windows-1252, with `\\n` line ends and no byte-order mark."""
    return decode(Document(str(path), read_bytes(path, max_mb)))


def decode(document: Document) -> str:
    name, data = document.name, document.data
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: this is an old or password-protected Excel file. Save it as .xlsx or CSV.")
    wide = _wide_encoding(data)
    if document.is_zip or (not wide and b"\0" in data[:4096]):
        raise InputError(f"{name}: this is not a text file (it holds binary data or NUL characters)")
    try:
        text = data.decode(wide or "utf-8")
    except UnicodeDecodeError:
        if wide:
            raise InputError(f"{name}: the {wide.upper()} text is damaged or cut short. {_SAVE_AS_UTF8}") from None
        text = _decode_windows(document)
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:40:2], data[1:40:2]
    if len(odd) > 1 and all(even) and not any(odd):
        return "utf-16-le"
    if len(odd) > 1 and all(odd) and not any(even):
        return "utf-16-be"
    return None


def _decode_windows(document: Document) -> str:
    """Reads the bytes that are not UTF-8 as Windows-1252, which also mends a file edited in both."""
    text = document.data.decode("utf-8", errors="surrogateescape")
    # Western text has an accent here and there. Runs of them, or unassigned bytes, mean another script.
    foreign = re.search("[\udc80-\udcff][^\0-\x7f]{2}|[\udc81\udc8d\udc8f\udc90\udc9d]", text)
    if foreign:
        line = text.count("\n", 0, foreign.start()) + 1
        raise InputError(
            f"{document.name}, line {line}: the text encoding is not UTF-8, UTF-16 or Windows-1252. {_SAVE_AS_UTF8}"
        )
    return re.sub("[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def open_zip(document: Document) -> zipfile.ZipFile:
    """Opens an archive within the limits. Reading a member never yields more than its declared size."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(document.data))
    except _DAMAGED_ARCHIVE:
        raise InputError(f"{document.name}: the archive is damaged or cut short") from None
    if len(archive.infolist()) > MAX_ARCHIVE_FILES:
        raise InputError(f"{document.name}: the archive holds more than the limit of {MAX_ARCHIVE_FILES} files")
    _check_unpacked(document, sum(member.file_size for member in archive.infolist()))
    return archive


def _check_unpacked(document: Document, size: int) -> None:
    if size > MAX_UNPACKED_MB * 1e6:
        raise InputError(f"{document.name}: it unpacks to more than the limit of {MAX_UNPACKED_MB} MB")


def unpack(document: Document) -> list[Document]:
    """The files in a zip or gzip archive. Any other document, a workbook included, comes back as it is."""
    if document.data.startswith(b"\x1f\x8b"):
        members = [_gunzip(document)]
    elif document.is_zip and not document.is_workbook:
        members = _unzip(document)
    else:
        return [document]
    for member in members:
        if member.data.startswith(b"\x1f\x8b") or (member.is_zip and not member.is_workbook):
            raise InputError(f"{member.name}: an archive inside an archive is not read. Unpack it first.")
    return members


def _gunzip(document: Document) -> Document:
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(document.data)).read(int(MAX_UNPACKED_MB * 1e6) + 1)
    except _DAMAGED_ARCHIVE:
        raise InputError(f"{document.name}: the archive is damaged or cut short") from None
    _check_unpacked(document, len(data))
    return Document(document.name, data)


def _unzip(document: Document) -> list[Document]:
    archive = open_zip(document)
    if "content.xml" in archive.namelist():
        raise InputError(f"{document.name}: this is an OpenDocument file. Save it as .xlsx or CSV.")
    clutter = re.compile(r"(^|/)(\.|__MACOSX|read_?me|lees_?mij|licen[cs]e)|(/|\.pdf)$", re.IGNORECASE)
    members = [member for member in archive.infolist() if not clutter.search(member.filename)]
    if not members:
        raise InputError(f"{document.name}: the archive holds no data file")
    try:
        return [Document(f"{document.name} ({member.filename})", _extract(archive, member)) for member in members]
    except _DAMAGED_ARCHIVE:
        raise InputError(f"{document.name}: the archive is damaged or protected by a password") from None


def _extract(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


def parse_json(text: str, name: str) -> Any:
    """Parses JSON that nests no deeper than the limit."""
    depth = 0
    for bracket in re.sub(r'"(?:[^"\\]++|\\.)*+"?|[^\[\]{}"]+', "", text):
        depth += 1 if bracket in "[{" else -1
        if depth > MAX_NESTING:
            raise InputError(f"{name}: the JSON nests deeper than the limit of {MAX_NESTING} levels")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
    except ValueError:
        raise InputError(f"{name}: not valid JSON: a number has too many digits") from None
