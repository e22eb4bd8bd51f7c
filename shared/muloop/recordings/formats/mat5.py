"""Checking a MATLAB file from before version 7.3, since SciPy crashes on some damaged ones."""

import math
import struct
import zlib
from pathlib import Path
from typing import BinaryIO

from muloop.errors import MuloopError
from muloop.recordings.contents import damaged

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _CHAR, _SPARSE = 1, 2, 4, 5
_NUMERIC = range(6, 16)
_COMPLEX = 0x800
_MAX_BYTES = 2**31
"""All that MATLAB puts in a variable of such a file."""


def check(path: Path) -> None:
    """Refuse a file whose elements do not fit together."""
    size = path.stat().st_size
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while order and file.tell() + 8 <= size:
            kind, length = struct.unpack(f"{order}II", file.read(8))
            end = file.tell() + length
            if end > size:
                raise MuloopError(
                    f"{path} is truncated: a variable claims {end - size:,} more bytes than there "
                    "are, and part of a MATLAB variable cannot be read. Copy or save it again."
                )
            if kind == _COMPRESSED:
                _check_packed(path, file, end)
            elif kind == _MATRIX and not _is_sound(file, order, end):
                raise damaged(
                    path, f"the variable before byte {end:,} claims what it does not hold"
                )
            file.seek(end)


def _check_packed(path: Path, file: BinaryIO, end: int) -> None:
    """The checksum shows damage, but SciPy parses the content before it gets there."""
    stream, size = zlib.decompressobj(), 0
    while data := file.read(min(2**14, end - file.tell())):
        if (size := size + len(stream.decompress(data))) > _MAX_BYTES:
            raise damaged(path, "a variable claims more than 2 GB, the limit before -v7.3")
    if not stream.eof:
        raise damaged(path, "a compressed variable has no end")


def _is_sound(file: BinaryIO, order: str, end: int) -> bool:
    """Whether the matrix that starts here has the parts that its class needs."""
    parts: list[tuple[int, int, bytes]] = []
    while file.tell() < end:
        kind, length = struct.unpack(f"{order}II", file.read(8))
        start = file.tell()
        if kind >> 16:  # up to four bytes, inside the tag
            kind, length, start = kind & 0xFFFF, kind >> 16, start - 4
            following = start + 4
        else:
            following = start + length + -length % 8
        if start + length > min(end, following) or kind not in (*_PLAIN_TYPES, _MATRIX):
            return False
        if kind == _MATRIX and not _is_sound(file, order, start + length):
            return False
        file.seek(start)
        parts.append((kind, length, file.read(min(length, 128))))
        file.seek(following)
    if len(parts) < 3:
        return not parts
    (flags,) = struct.unpack_from(f"{order}I", parts[0][2])
    form, matrices = flags & 0xFF, sum(kind == _MATRIX for kind, _, _ in parts)
    count = math.prod(struct.unpack_from(f"{order}{len(parts[1][2]) // 4}I", parts[1][2]))
    if form in (_CELL, _STRUCT):
        return count <= max(matrices, 1) and parts[1][1] >= 8
    if form not in (_CHAR, _SPARSE, *_NUMERIC):
        return True
    needed = (6 if form == _SPARSE else 4) + bool(flags & _COMPLEX)
    filled = form == _SPARSE or count <= max(parts[-1][1], 1)
    return len(parts) == needed and not matrices and filled and parts[1][1] >= 8
