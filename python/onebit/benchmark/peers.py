"""C2PO and OFDM held gain in batched single-precision NumPy and PyTorch, at their fastest.

Each library runs every formulation at every batch size, and is credited with its best. This runs in
a process of its own, the only sure way to hold a BLAS library to one core. That process then waits
for its turns among the other cases.
"""

import importlib.util
import itertools
import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
from scipy import fft

from ..link.ofdm import OfdmGrid
from . import ofdm_peer
from .timing import Sampler, measure, repeat
from .workload import Workload

_BATCH_SIZES = (4, 16, 64, 256)  # channels in one call
_OFDM_BATCH_SIZES = (4, 12)
_DATA_BYTES = 16 << 20
_FINALISTS = 2
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}


class NumpyOperations:
    """What `precode` needs from a library. training/benchmark_peer.py has PyTorch's."""

    name = f"NumPy {np.__version__}"
    array = staticmethod(np.asarray)
    conj = staticmethod(np.conj)
    stack = staticmethod(np.stack)
    join = staticmethod(np.concatenate)
    sign = staticmethod(np.sign)
    inv = staticmethod(np.linalg.inv)
    ifft = staticmethod(partial(fft.ifft, norm="ortho"))  # NumPy's own is double precision
    fft = staticmethod(partial(fft.fft, norm="ortho"))

    @staticmethod
    def permuted(values: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
        return np.ascontiguousarray(values.transpose(axes))

    @staticmethod
    def as_real(values: np.ndarray) -> np.ndarray:
        return values.view(np.float32)

    @staticmethod
    def as_complex(parts: np.ndarray) -> np.ndarray:
        return parts.view(np.complex64)

    @staticmethod
    def add_product(total: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
        total += left @ right

    @staticmethod
    def clip(parts: np.ndarray, level: float) -> None:
        # In NumPy 1, these two have SIMD loops and np.clip has none.
        np.minimum(parts, level, out=parts)
        np.maximum(parts, -level, out=parts)

    @staticmethod
    def quantize(parts: np.ndarray, amplitude: float) -> None:
        bits = parts.view(np.uint32)
        bits &= np.float32(-0.0).view(np.uint32)
        bits |= np.float32(amplitude).view(np.uint32)


def precode(
    ops: Any, fields: dict[str, Any], real: bool, channels: Any, symbols: Any
) -> tuple[Any, Any]:
    """x [K,L,B] and beta [K,L]. With `real`, the products are real ones of twice the size and the
    first iteration uses the Gram matrix, both of which pay only while a channel lasts.
    """
    count, users, antennas = channels.shape
    parts = ops.as_real(channels).reshape(count, 1, -1)
    gain_squared = users * antennas / (parts @ parts.swapaxes(1, 2))
    back = ops.conj(channels)
    if real:
        back = ops.as_real(ops.stack((back, 1j * back), 2)).reshape(count, 2 * users, -1)
    forward = (back if real else channels).swapaxes(1, 2)
    operand, result = (ops.as_real, ops.as_complex) if real else (_same, _same)

    ones = ops.array(np.ones((users, 1), np.complex64))  # BLAS sums short rows faster than sum()
    conjugate = ops.conj(symbols)
    dual = conjugate / ((conjugate * symbols) @ ones).real

    def correction(y: Any, tau: float) -> Any:
        return operand((symbols * ((dual * result(y)) @ ones) - result(y)) * (tau * gain_squared))

    # Shrinking the clip level by rho, rather than growing x, saves a pass over x.
    level = fields["clip"]
    x = start = operand(symbols * gain_squared**0.5)
    for step, (tau, rho) in enumerate(zip(fields["tau"], fields["rho"], strict=True)):
        if step == 0 and real:
            x = (start + correction(start @ (back @ forward), tau)) @ back
        else:
            x = x if step else start @ back
            ops.add_product(x, correction(x @ forward, tau), back)
        level /= rho
        if step + 1 < len(fields["tau"]):
            ops.clip(ops.as_real(result(x)), level)
    ops.quantize(ops.as_real(result(x)), math.sqrt(0.5 / antennas))
    return result(x), 1 / ((dual * result(x @ forward)) @ ones)[..., 0]


def _same(values: Any) -> Any:
    return values


def libraries() -> list[Any]:
    if importlib.util.find_spec("torch") is None:
        return [NumpyOperations]
    from ..training.benchmark_peer import TorchOperations

    return [NumpyOperations, TorchOperations]


def _best_of(ops: Any, work: Workload, seconds: float) -> tuple[str, Sampler]:
    fields = work.parameters().to_dict()
    channels, symbols = map(ops.array, work.draw(_DATA_BYTES * (2 if work.grid else 1)))

    sizes: tuple[int, ...]
    if work.grid:
        method = partial(ofdm_peer.precode, ops, fields, OfdmGrid.of(work.grid))
        sizes, forms = _OFDM_BATCH_SIZES, ("products along subcarriers", "matrix products")
    else:
        method = partial(precode, ops, fields)
        sizes, forms = _BATCH_SIZES, ("complex products", "real products")

    def run(form: bool, size: int, starts: Any) -> None:
        first = next(starts)
        method(form, channels[first : first + size], symbols[first : first + size])

    samplers = {}
    for form, size in itertools.product((False, True), sizes):
        size = min(size, len(channels))
        starts = itertools.cycle(range(0, len(channels) - size + 1, size))
        samplers[form, size] = repeat(partial(run, form, size, starts), size * work.frame_vectors)
    heats = measure(samplers, seconds / len(samplers))
    finalists = sorted(heats, key=lambda key: -heats[key].median)[:_FINALISTS]
    final = measure({key: samplers[key] for key in finalists}, seconds / _FINALISTS)
    form, size = max(final, key=lambda key: final[key].median)
    return f"{ops.name}, {forms[form]}, {size} channels a call", samplers[form, size]


@contextmanager
def peer_samplers(
    works: list[Workload], seconds: float
) -> Iterator[dict[Workload, dict[str, Sampler]]]:
    """For each workload, each installed library at its best, by a description of how it runs.

    Finding that best takes about twice `seconds`.
    """
    if not works:
        yield {}
        return
    request = json.dumps({"works": [asdict(work) for work in works], "seconds": seconds})
    with (
        tempfile.TemporaryFile("w+") as errors,
        subprocess.Popen(
            [sys.executable, "-m", __name__, request],
            env={**os.environ, **_ONE_THREAD},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            bufsize=0,
        ) as process,
    ):

        def ask(*question: object) -> Any:
            assert process.stdin and process.stdout
            with suppress(BrokenPipeError):
                process.stdin.write(f"{json.dumps(question)}\n".encode())
            if answer := process.stdout.readline():
                return json.loads(answer)
            errors.seek(0)
            raise OSError(f"the peers could not be measured: {errors.read().strip()}")

        try:
            yield {
                work: {name: partial(ask, index, name) for name in names}
                for index, (work, names) in enumerate(zip(works, ask(), strict=True))
            }
        finally:
            process.kill()


def _serve(request: dict[str, Any]) -> None:
    """Answer [] with each workload's peers, and [workload, peer, seconds] with a rate."""
    peers = [
        dict(_best_of(ops, Workload(**fields), request["seconds"]) for ops in libraries())
        for fields in request["works"]
    ]
    for line in sys.stdin:
        match json.loads(line):
            case [index, name, seconds]:
                print(peers[index][name](seconds), flush=True)
            case _:
                print(json.dumps([list(found) for found in peers]), flush=True)


if __name__ == "__main__":
    _serve(json.loads(sys.argv[1]))
