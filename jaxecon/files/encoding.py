"""Reading a file's bytes, and decoding them as people's programs save them."""

import codecs
import io
import os
import stat
from typing import TypeAlias

from jaxecon.errors import DataError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 256 * 2**20

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """The text of a file, with every line ending in a line feed alone.

    A byte-order mark decides the encoding. Without one it is `encoding`, or else UTF-16, UTF-8 or Windows-1252.
    """
    return decode(read_bytes(path), os.fspath(path), encoding)[0]


def file_name(path: PathLike) -> str:
    """The path as text, with ~ expanded."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"a file is named by a path, not by {type(path).__name__}.")
    return os.path.expanduser(os.fsdecode(path))


def read_bytes(path: PathLike) -> bytes:
    """The content of a file or pipe within the size limit."""
    name = file_name(path)
    try:
        status = os.stat(name)
        if stat.S_ISDIR(status.st_mode):
            raise DataError(f"{name} is a folder, not a file.")
        content = b""
        if status.st_size <= MAX_FILE_BYTES:
            with open(name, "rb") as file:
                if stat.S_ISREG(status.st_mode) and status.st_size:
                    return file.read(status.st_size)
                content = read_to_limit(file)
    except FileNotFoundError:
        raise DataError(f"there is no file {name:.300}.") from None
    except (OSError, ValueError) as error:
        raise DataError(f"cannot read {name:.300}: {getattr(error, 'strerror', None) or error}.") from None
    if max(status.st_size, len(content)) > MAX_FILE_BYTES:
        raise DataError(f"{name} is larger than the limit of {MAX_FILE_BYTES // 2**20} MB.")
    return content


def read_to_limit(stream: io.BufferedIOBase) -> bytes:
    """All of a stream of unknown length, or as much as shows that it is beyond the limit."""
    content = bytearray()
    while len(content) <= MAX_FILE_BYTES and (chunk := stream.read(2**20)):
        content += chunk
    return bytes(content)


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[str, bool]:
    """The text, and whether its code page had to be assumed."""
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    known = marked or encoding or _wide(content)
    assumed = False
    try:
        text = content.decode(known or "utf-8")
    except (LookupError, TypeError):
        raise DataError(f"encoding={encoding!r} is not a known text encoding, such as utf-8 or cp1252.") from None
    except ValueError as error:
        if known:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            advice = "The file's first bytes say that it is: save it again." if marked else "Check encoding=."
            raise DataError(f"{name}, line {line}: the text is not valid {known}. {advice}") from None
        text, assumed = content.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise DataError(f"{name} is not a text file. If it is, pass its encoding=.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a"), assumed


def _wide(content: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero byte beside each Latin letter and digit."""
    head = content[:4096]
    even = head[0::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > max(len(head) // 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def check_unpacked(name: str, size: int) -> None:
    """Refuse a compressed file whose content is beyond the size limit."""
    if size > MAX_FILE_BYTES:
        raise DataError(f"{name} unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MB.")
