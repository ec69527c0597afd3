"""Telling a workfile from its content, and handing it to the reader of its format."""

import gzip
import io
import re
import zlib

from jaxecon.errors import DataError
from jaxecon.files import json_tree, pcim, wf1, wf2
from jaxecon.files.encoding import check_unpacked, decode, read_to_limit
from jaxecon.files.page import damaged
from jaxecon.files.workfile import Workfile

_GZIP = b"\x1f\x8b"
_JSON_OBJECT = re.compile(rb'[\xef\xbb\xbf\xfe\xff\0\s]*\{[\0\s]*"')  # after any byte-order mark, in any width
_WORKFILE_KEY = re.compile(r'"(?:_pages|frml|lastdf)"\s*:')


def read_workfile(content: bytes, name: str) -> Workfile | None:
    """What an EViews workfile (.wf1, .wf2) or a ModelFlow file (.pcim) holds; None if `content` is neither.

    `name` serves only in errors. A workfile that is damaged or not supported raises `DataError`.
    """
    if content.startswith(_GZIP):
        content = _unpack(content, name)
    if content.startswith(wf1.SIGNATURE):
        return wf1.read(content, name)
    if content.startswith(b"EViews File V"):
        raise DataError(f"{name} is an EViews file in a layout that is not supported. Save it as a .wf2 workfile.")
    if not _JSON_OBJECT.match(content):
        return None
    text, _ = decode(content, name)
    if not _WORKFILE_KEY.search(text):
        return None
    tree = json_tree.parse(text, name)
    if "_pages" in tree:
        return wf2.read(tree, name)
    if "frml" in tree or "lastdf" in tree:
        return pcim.read(tree, name)
    return None


def _unpack(content: bytes, name: str) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            unpacked = read_to_limit(file)
    except (OSError, EOFError, zlib.error) as error:
        raise damaged(name, f"it cannot be unpacked ({error})") from None
    check_unpacked(name, len(unpacked))
    return unpacked
