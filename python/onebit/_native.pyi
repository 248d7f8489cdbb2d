from typing import Any, overload

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

VERSION: str
MAX_ANTENNAS: int
MAX_USERS: int
MAX_ITERATIONS: int
MAX_THREADS: int
MAX_FFT_SIZE: int
MAX_FFT_RADIX: int
MAX_OFDM_SAMPLES: int
MAX_OFDM_CHANNEL_ENTRIES: int
MAX_PARAMETER_FILE_BYTES: int
PYBIND11_VERSION: str

class parameters:
    @staticmethod
    def load(name_or_path: bytes, /) -> parameters: ...
    @staticmethod
    def from_json(text: str, name: str, /) -> parameters: ...
    @staticmethod
    def shipped_folder() -> bytes: ...
    @staticmethod
    def shipped_names() -> list[str]: ...
    def name(self) -> str: ...
    def json(self) -> str: ...
    def check_waveform(self, ofdm: bool, /) -> None: ...
    def size_warning(self, users: int, antennas: int, /) -> str: ...

class batch_precoder:
    def __init__(
        self,
        users: int,
        antennas: int,
        set: parameters,
        power: float,
        threads: int,
        arithmetic: str,
        /,
    ) -> None: ...
    def precode(
        self,
        channels: NDArray[np.complex64],
        symbols: NDArray[np.complex64],
        x: NDArray[np.complex64],
        beta: NDArray[np.complex64],
        first: int,
        count: int,
        /,
    ) -> int: ...

class ofdm_grid:
    def __init__(self, fft_size: int, subcarriers: int, cyclic_prefix: int, /) -> None: ...

class ofdm_batch_precoder:
    def __init__(
        self,
        users: int,
        antennas: int,
        grid: ofdm_grid,
        set: parameters,
        power: float,
        threads: int,
        /,
    ) -> None: ...
    def precode(
        self,
        channels: NDArray[np.complex64],
        symbols: NDArray[np.complex64],
        x: NDArray[np.complex64],
        beta: NDArray[np.complex64],
        first: int,
        count: int,
        /,
    ) -> int: ...

class precoder(gr.block):
    @overload
    def __init__(
        self,
        users: int,
        antennas: int,
        grid: ofdm_grid,
        set: parameters,
        symbols_per_channel: int,
        power: float,
        threads: int,
        buffer_items: int,
        /,
    ) -> None: ...
    @overload
    def __init__(
        self,
        users: int,
        antennas: int,
        set: parameters,
        symbols_per_channel: int,
        power: float,
        threads: int,
        buffer_items: int,
        arithmetic: str,
        /,
    ) -> None: ...
    def set_parameters(self, set: Any, /) -> None: ...
    def faults(self) -> int: ...

def find_faults(
    channels: NDArray[np.complex64], symbols: NDArray[np.complex64], /
) -> NDArray[np.uint8]: ...
def find_ofdm_faults(
    grid: ofdm_grid, channels: NDArray[np.complex64], symbols: NDArray[np.complex64], /
) -> NDArray[np.uint8]: ...
def simd_targets() -> list[str]: ...
def simd_target() -> str: ...
def _items_until_end(block: Any, port: int, /) -> int: ...
def _run_multiply_adds(steps: int, /) -> float: ...

class _stopwatch(gr.sync_block):
    @staticmethod
    def source(vector: list[complex], items: int, burst: int, rate: float, /) -> _stopwatch: ...
    @staticmethod
    def sink(length: int, items: int, burst: int, rate: float, /) -> _stopwatch: ...
    def times(self) -> NDArray[np.float64]: ...
