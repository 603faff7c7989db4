"""An array for each point of a cube, kept on disk until they are stacked, if there are many."""

import math
import tempfile
import threading
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

IN_MEMORY_BYTES = 10**7  # a series of 12,000 points
CHUNK_BYTES = 2**21


class Spool:
    """Its arrays may come in any order, and differ in their last axis."""

    def __init__(self, points: tuple[int, ...]) -> None:
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock, self._points = threading.Lock(), points
        self._spans = np.zeros((math.prod(points), 2), int)  # the first byte, and their number

    def put(self, place: int, values: np.ndarray) -> None:
        self._spans[place] = (
            self._file.tell(),
            self._file.write(np.asarray(values, float).tobytes()),
        )

    def stacked(self, shape: tuple[int, ...], fit: Callable[[int, np.ndarray], np.ndarray]) -> Any:
        """Lazily, if it is on disk. `fit` takes a place and its array, and gives that `shape`."""

        def read(places: np.ndarray) -> np.ndarray:
            block = np.empty((places.size, *shape))
            with self._lock:
                for n, place in enumerate(places.ravel().tolist()):
                    start, size = self._spans[place].tolist()
                    self._file.seek(start)
                    values = np.frombuffer(self._file.read(size))
                    block[n] = fit(place, values.reshape(*shape[:-1], -1))
            return block.reshape(*places.shape, *shape)

        places = np.arange(len(self._spans)).reshape(self._points)
        if self._spans[:, 1].sum() <= IN_MEMORY_BYTES:
            return read(places)
        import dask.array  # slow to load

        chunk = chunk_shape(self._points, CHUNK_BYTES // (8 * math.prod(shape)))
        by_chunk = dask.array.from_array(places, chunk, name=False)
        return by_chunk.map_blocks(
            read,
            chunks=(*by_chunk.chunks, *shape),
            new_axis=list(range(places.ndim, places.ndim + len(shape))),
            meta=np.empty((0,) * (places.ndim + len(shape))),
            name=f"spooled-{by_chunk.name}",  # or dask would hash the spool
        )


def chunk_shape(points: tuple[int, ...], runs: int) -> tuple[int, ...]:
    """Of about so many runs, along the last axis first."""
    return tuple(
        min(max(runs // math.prod(points[axis + 1 :]), 1), size) for axis, size in enumerate(points)
    )
