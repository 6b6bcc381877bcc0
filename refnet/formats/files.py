"""Opening network files that came from elsewhere: limits on size, and XML without entities."""

import io
import struct
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

from refnet.errors import InputError, Problem
from refnet.reading import limits

MAX_ARCHIVE_FILES = 1_000
_MAX_NESTING = 2
_CHUNK_BYTES = 1 << 20
_MAT_HEADER_BYTES, _MAT_COMPRESSED = 128, 15


def read_text(path: Path) -> str:
    """Unlike a study's tables, a case is never refused for a stray byte in a comment or a name."""
    data = limits.read_bytes(path)
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


class Unpacker:
    """Reads XML out of files and nested archives, against one allowance for them all."""

    def __init__(self) -> None:
        self.bytes = self.files = 0

    def count(self, size: int, files: int = 0) -> None:
        self.bytes += size
        self.files += files
        limits.within(self.bytes, limits.UNPACKED_BYTES, "bytes or more when unpacked", "")
        limits.within(self.files, MAX_ARCHIVE_FILES, "files or more", "")

    def admit(self, archive: zipfile.ZipFile) -> None:
        # zipfile stops at the size that a member declares, so a false one gains nothing.
        members = archive.infolist()
        self.count(sum(member.file_size for member in members), len(members))

    def documents(self, name: str, data: bytes, depth: int = 0) -> Iterator[tuple[str, bytes]]:
        """Each XML document's name and content. Names are never used as paths."""
        if name.lower().endswith(".xml"):
            yield name, data
        elif name.lower().endswith(".zip"):
            if depth > _MAX_NESTING:
                raise InputError("Its archives are nested too deeply. Unpack them first.")
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                self.admit(archive)
                for member in archive.infolist():
                    if not member.filename.startswith("__MACOSX/"):
                        with archive.open(member) as file:
                            content = file.read(member.file_size)
                        yield from self.documents(member.filename, content, depth + 1)


def plain_xml_parser(name: str) -> "expat.XMLParserType":
    """A parser that refuses a DOCTYPE, without which a document can declare no entity."""

    def refuse(*_: object) -> None:
        message = f"{name} has a DOCTYPE, which could read other files."
        raise InputError(Problem(message, "CGMES needs none: remove it."))

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartDoctypeDeclHandler = refuse
    return parser


def check_mat(path: Path) -> None:
    """Count what a MAT-file's compressed variables unpack to, without keeping it."""
    data = limits.read_bytes(path)
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(Problem("This is a version 7.3 MAT-file.", "Save it with -v7."))
    order = ">" if data[_MAT_HEADER_BYTES - 2 : _MAT_HEADER_BYTES] == b"MI" else "<"
    allowance, at = Unpacker(), _MAT_HEADER_BYTES
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        rest, inflater = data[at + 8 : at + 8 + size], zlib.decompressobj()
        while kind == _MAT_COMPRESSED and rest and not inflater.eof:
            allowance.count(len(inflater.decompress(rest, _CHUNK_BYTES)))
            rest = inflater.unconsumed_tail
        at += 8 + size
