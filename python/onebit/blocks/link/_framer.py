"""What the narrowband and the OFDM framer have in common: filling frames, and ending bursts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...link.padding import padding
from .._tags import BurstReader, check_length_tag_key, ends_burst, opens_burst, rescaled
from ..base import Backlog, GeneralBlock, vector

_BATCH_SYMBOLS = 1 << 17  # of all users, in the frames that are filled at once


class Framer(GeneralBlock):
    """Put data vectors into the `places` of copies of `frame`, which holds the pilots.

    `frame` is [output items, vectors in each, users], and `places` count its vectors. A burst is
    padded to whole frames, and a stream that ends otherwise to a whole output item.
    """

    def __init__(self, name: str, frame: NDArray, places: NDArray, length_tag_key: str) -> None:
        self._length, self._width, self._users = frame.shape
        self._data = len(places)  # vectors in a frame
        self._length_tag_key = check_length_tag_key(length_tag_key)
        # A batch of frames, whose pilots stay while each batch's data replaces the last's
        frames = np.arange(max(1, _BATCH_SYMBOLS // frame.size))[:, None]
        self._items = np.tile(frame.reshape(self._length, -1), (len(frames), 1))
        self._vectors = self._items.reshape(-1, self._users)
        self._places = (places + frames * self._length * self._width).ravel()
        self._data_before = self._places.searchsorted(np.arange(len(self._items) + 1) * self._width)
        super().__init__(
            name,
            [vector(np.complex64, self._users)],
            [vector(np.complex64, self._width * self._users)],
        )
        self.set_relative_rate(self._length, self._data)

    def on_start(self) -> None:
        self._filled = 0  # data vectors of this batch
        self._finished = 0  # its items that have gone to the backlog
        self._backlog = Backlog()
        self._bursts = BurstReader(self, self._length_tag_key, warns=True)
        self._rng = np.random.default_rng(0)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # At an empty input the scheduler asks a dozen times, down to one item. Look only then.
        ends = noutput_items == 1 and self._ends_within_item()
        return [0 if len(self._backlog) or ends else 1]

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        if not len(self._backlog):
            self._gather(inputs[0])
            if self._ends_within_item():
                self._pad(self._data_before[self._item_of(self._filled - 1) + 1] - self._filled)
            self._finish_items()
        return len(self._backlog.release(self, outputs)[0])

    def _ends_within_item(self) -> bool:
        unfinished = self._filled > self._data_before[self._items_before(self._filled)]
        return unfinished and self.input_ends_after(0, 0)

    def _item_of(self, data_vector: int) -> int:
        return int(self._places[data_vector]) // self._width

    def _items_before(self, data_vector: int) -> int:
        """Those that can go out without it. Pilots go out only when data is there to follow."""
        frames, rest = divmod(data_vector, self._data)
        return self._item_of(data_vector) if rest else frames * self._length

    def _burst_items(self, data_vectors: int) -> int:
        return -(-data_vectors // self._data) * self._length

    def _gather(self, data: NDArray) -> None:
        """Take data up to the end of the batch or of the burst."""
        piece = self._bursts.take(min(len(data), len(self._places) - self._filled))
        batch_start = self.nitems_written(0) - self._finished
        self._backlog.tags += [
            (
                batch_start + self._tag_place(self._filled + index, tag),
                rescaled(tag, self._length / self._data, self._burst_items),
            )
            for index, tag in piece.tags
        ]
        self._append(data[: piece.items])
        self.consume(0, piece.items)
        if piece.ends_burst:
            self._pad(-self._filled % self._data)

    def _tag_place(self, data_vector: int, tag: Any) -> int:
        if ends_burst(tag):
            return self._burst_items(data_vector + 1) - 1
        return self._items_before(data_vector) if opens_burst(tag) else self._item_of(data_vector)

    def _append(self, data: NDArray) -> None:
        whole = f"V{data.itemsize * self._users}"  # NumPy moves one item faster than a row
        places = self._places[self._filled : self._filled + len(data)]
        self._vectors.view(whole).put(places, data.view(whole))
        self._filled += len(data)

    def _pad(self, count: int) -> None:
        if count:
            present = self._places[self._filled - self._filled % self._data : self._filled]
            self._append(padding(self._vectors[present], count, self._rng))

    def _finish_items(self) -> None:
        end = self._items_before(self._filled)
        self._backlog.results, self._finished = [self._items[self._finished : end]], end
        if self._filled == len(self._places):
            self._filled = self._finished = 0
