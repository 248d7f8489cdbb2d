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
def _connected_ports(block: Any, /) -> tuple[int, int]: ...
def _items_until_end(block: Any, port: int, /) -> int: ...
def _run_multiply_adds(steps: int, /) -> float: ...

class _stopwatch(gr.sync_block):
    @staticmethod
    def source(vector: list[complex], items: int, burst: int, rate: float, /) -> _stopwatch: ...
    @staticmethod
    def sink(length: int, items: int, burst: int, rate: float, /) -> _stopwatch: ...
    def times(self) -> NDArray[np.float64]: ...

# bindings/link.cc

MAX_SOFT_BIT: float

def decide(bits: int, z: NDArray, /) -> NDArray[np.uint8]: ...
def soft_bits(bits: int, z: NDArray, noise_variance: NDArray, /) -> NDArray[np.float32]: ...
def soft_symbols(
    bits: int, z: NDArray, precision: NDArray, /
) -> tuple[NDArray[np.complex64], NDArray[np.float32], NDArray[np.float32]]: ...
def estimate_gain(
    bits: int, y: NDArray, pilots: NDArray, /
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]: ...
def equalize(
    bits: int, y: NDArray, pilots: NDArray, /
) -> tuple[NDArray[np.complex64], NDArray[np.float32]]: ...
def count_errors(
    bits: int, sent: NDArray, received: NDArray, /
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64], NDArray[np.float64]]: ...
def draw_uniform(y: NDArray[np.complex64], generator: NDArray[np.uint64]) -> None: ...
def add_noise(
    y: NDArray[np.complex64], generator: NDArray[np.uint64], deviation: float
) -> None: ...
def propagate(
    y: NDArray[np.complex64], channels: NDArray, x: NDArray, period: int, used: int
) -> None: ...

# bindings/ofdm_link.cc

class convolution:
    def __init__(
        self, users: int, antennas: int, taps: int, precursors: int, frame: int, /
    ) -> None: ...
    def responses_needed(self, count: int, /) -> int: ...
    def pending(self) -> int: ...
    def push(
        self, x: NDArray[np.complex64], responses: NDArray[np.complex64], /
    ) -> NDArray[np.complex64]: ...
    def flush(self) -> NDArray[np.complex64]: ...

def demodulate_ofdm(
    grid: ofdm_grid, advance: int, y: NDArray[np.complex64], /
) -> NDArray[np.complex64]: ...

class ofdm_frame_layout:
    def __init__(
        self,
        grid: ofdm_grid,
        symbols: int,
        pilots: int,
        fitted: NDArray[np.intp],
        data: NDArray[np.intp],
        /,
    ) -> None: ...
    def equalize(
        self, bits_per_symbol: int, y: NDArray[np.complex64], pilots: NDArray[np.complex64], /
    ) -> tuple[NDArray[np.complex64], NDArray[np.float32]]: ...

def power_density(x: NDArray[np.complex64], size: int, /) -> NDArray[np.float64]: ...

MAX_OFDM_CARRIER_OFFSET: int

class ofdm_synchronizer:
    def __init__(
        self,
        grid: ofdm_grid,
        bits_per_symbol: int,
        symbols: int,
        pilot_places: NDArray[np.intp],
        pilots: NDArray[np.complex64],
        /,
    ) -> None: ...
    def push(
        self, samples: NDArray[np.complex64], /
    ) -> tuple[NDArray[np.float64], NDArray[np.complex64], NDArray[np.float32]]: ...
    def flush(self) -> tuple[NDArray[np.float64], NDArray[np.complex64], NDArray[np.float32]]: ...
    def locked(self) -> bool: ...
    def last_track(self) -> tuple[float, float]: ...
    def earliest_position(self) -> float: ...
    def held_samples(self) -> int: ...
    def readings(self) -> int: ...

# bindings/packets.cc

CODES: tuple[str, ...]
MAX_PACKET_BYTES: int
SEQUENCE_MODULUS: int

class packet_writer:
    def __init__(self, user: int, code: int, frame_bits: int, first_sequence: int, /) -> None: ...
    def add(self, payload: bytes, /) -> None: ...
    def pending_bits(self) -> int: ...
    def pull(self, frames: int, /) -> NDArray[np.uint8]: ...
    def ends(self, lengths: list[int], /) -> list[int]: ...

class packet_reader:
    def __init__(self, user: int, frame_bits: int, /) -> None: ...
    def push(self, soft: NDArray[np.float32], /) -> list[tuple[int, bytes]]: ...
    def counts(self) -> tuple[int, int, int]: ...

# bindings/radio.cc

PULSE_STEPS: int
MAX_CARRIER_OFFSET: float

class synchronizer:
    def __init__(
        self,
        bits_per_symbol: int,
        length: int,
        pilots: NDArray[np.complex64],
        samples_per_symbol: int,
        pulse: NDArray[np.float64],
        /,
    ) -> None: ...
    def push(
        self, samples: NDArray[np.complex64], /
    ) -> tuple[NDArray[np.float64], NDArray[np.complex64], NDArray[np.float32]]: ...
    def flush(self) -> tuple[NDArray[np.float64], NDArray[np.complex64], NDArray[np.float32]]: ...
    def finish(self) -> tuple[NDArray[np.float64], NDArray[np.complex64], NDArray[np.float32]]: ...
    def locked(self) -> bool: ...
    def last_track(self) -> tuple[float, float]: ...
    def earliest_position(self) -> float: ...
    def held_samples(self) -> int: ...
    def readings(self) -> int: ...

def tag_regularly(
    block: gr.basic_block, key: str, first: int, spacing: int, values: NDArray[np.float64], /
) -> None: ...
