"""No output may replace an input, however either path is spelt."""

import os
from collections.abc import Iterable
from pathlib import Path


def refuse_replacing(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    """Call it before any work."""
    read = {_identity(path): path for path in inputs}
    for output in outputs:
        if source := read.get(_identity(output)):
            raise ValueError(
                f"the output {output} would replace the input {source}: give one of them another "
                "name or folder"
            )


def is_same_file(one: Path, other: Path) -> bool:
    return _identity(one) == _identity(other)


def _identity(path: Path) -> object:
    """The same through links, and in any case of letters if the file system ignores that.

    The path is resolved first, since writing to `new/../file` makes the missing folder.
    """
    place = Path(os.path.realpath(path))
    try:
        status = place.stat()
    except OSError:
        return place
    return status.st_dev, status.st_ino
