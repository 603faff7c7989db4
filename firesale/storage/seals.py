"""A stored result ends in a seal that says what it was made from. That alone makes it current.

    firesale sources=<ids> companions=<digest> size=<of the file> made_from=<fingerprint>

A file that has lost its end, or that another program has written again, has no valid seal. The
first file of a product vouches for its companions, such as a CSV table, which has no room for one.
"""

import hashlib
import os
import re
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

from firesale.storage.atomic import write_bytes

_PNG_END = b"\0\0\0\0IEND\xaeB`\x82"
_OPENING = b"\n<!-- "
_LONGEST_TAIL = 128
_TAIL = re.compile(rb" companions=(\w{16}) size=(\d{12}) made_from=(\w{20})")


def _digest(contents: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for content in contents:
        digest.update(hashlib.sha256(content).digest())
    return digest.hexdigest()[:16]


def _wrapped(suffix: str, body: bytes, seal: bytes) -> tuple[bytes, bytes]:
    """The body, and the seal in a form that the file's readers pass over."""
    if suffix == ".png":
        chunk = b"tEXtComment\0" + seal
        size, check = (len(chunk) - 4).to_bytes(4), zlib.crc32(chunk).to_bytes(4)
        return body.removesuffix(_PNG_END), size + chunk + check + _PNG_END
    if suffix == ".json":
        return body.removesuffix(b"}"), b', "seal": "' + seal + b'"}'
    return body, _OPENING + seal + b" -->\n"  # HDF5 ignores what follows its recorded end


def publish(
    files: Sequence[Path], contents: Sequence[bytes], made_from: str, sources: Iterable[str] = ()
) -> None:
    """Write a product. `sources` are the ids of the runs and searches that it refers to."""
    start = f"firesale sources={','.join(sources)} companions={_digest(contents[1:])}"

    def sealed(size: int) -> tuple[bytes, bytes]:
        seal = f"{start} size={size:012} made_from={made_from}"
        return _wrapped(files[0].suffix, contents[0], seal.encode())

    for file, content in zip(files[1:], contents[1:], strict=True):
        write_bytes(file, content)
    write_bytes(files[0], *sealed(sum(map(len, sealed(0)))))


def unsealed(path: Path) -> bytes:
    """The content of a sealed NetCDF file."""
    content = path.read_bytes()
    return content[: content.rindex(_OPENING + b"firesale ")]


def is_current(files: Sequence[Path | str], made_from: str) -> bool:
    try:
        with open(files[0], "rb", buffering=0) as file:  # noqa: PTH123  (a plan opens many)
            size = file.seek(0, os.SEEK_END)
            file.seek(max(size - _LONGEST_TAIL, 0))
            seal = _TAIL.search(file.read())
        if not seal or int(seal[2]) != size or seal[3].decode() != made_from:
            return False
        return seal[1].decode() == _digest(Path(other).read_bytes() for other in files[1:])
    except (FileNotFoundError, NotADirectoryError):
        return False
