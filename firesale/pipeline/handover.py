"""A batch's declared output: the digests of its new runs, so that cubes need not open those.

It is written and read within one invocation, by the same code.
"""

import contextlib
import pickle
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from zipfile import ZipFile

from firesale.storage.atomic import writing
from firesale.storage.digests import Digest, read_digest

MOST_OPEN = 200  # files at once, well within the usual limits; other runs are read one by one

Keep = Callable[[str, Digest], None]


@contextlib.contextmanager
def keeping_digests(output: Path) -> Iterator[Keep]:
    def keep(run_id: str, digest: Digest) -> None:
        with writing(output):
            archive.writestr(run_id, pickle.dumps(digest))

    with writing(output), ZipFile(output, "w") as archive:
        yield keep


def digests_of(runs: Sequence[Path], outputs: Sequence[str]) -> Iterator[Digest]:
    """From the outputs of these batches, or else from the runs themselves."""
    with contextlib.ExitStack() as opened:
        archives = [opened.enter_context(ZipFile(output)) for output in outputs[:MOST_OPEN]]
        kept = {run_id: archive for archive in archives for run_id in archive.namelist()}
        for run in runs:
            archive = kept.get(run.stem)
            digest = pickle.loads(archive.read(run.stem)) if archive else read_digest(run)
            digest.row["run_file"] = run.as_posix()
            yield digest
