"""Held gain for OFDM in batched single-precision NumPy or PyTorch, for peers.py to time.

It screens no input and gives up no user, which only saves it work.
"""

import math
from typing import Any

import numpy as np

from ..link.ofdm import OfdmGrid


def precode(
    ops: Any, fields: dict[str, Any], grid: OfdmGrid, by_matmul: bool, channels: Any, symbols: Any
) -> tuple[Any, Any]:
    """x [K,M,N,B] and beta [K]. An antenna's sum over the users is a matrix product if
    `by_matmul`, and otherwise runs along the subcarriers, which suits SIMD.
    """
    count, subcarriers, users, antennas = channels.shape
    size, half = grid.fft_size, subcarriers // 2
    spectrum = ops.array(np.zeros((count, symbols.shape[1], size), np.complex64))

    def to_time(values: Any, spectrum: Any) -> Any:
        spectrum[..., -half:], spectrum[..., 1 : half + 1] = values[..., :half], values[..., half:]
        return ops.ifft(spectrum)

    def to_frequency(samples: Any) -> Any:
        bins = ops.fft(samples)
        return ops.join((bins[..., -half:], bins[..., 1 : half + 1]), -1)

    conjugate = ops.conj(channels)
    gram = conjugate @ channels.swapaxes(2, 3)
    identity = ops.array(np.eye(users, dtype=np.float32))
    loading = (
        fields["regularization"] * (gram.real * identity).sum((1, 2, 3)) / (subcarriers * users)
    )
    inverse = ops.inv(gram) @ conjugate  # transposed, like the corrections: [K,S,U,B]
    corrections = ops.inv(gram + loading[:, None, None, None] * identity) @ conjugate
    corrections *= (subcarriers / (corrections * channels).real.sum((1, 2)))[:, None, None]
    powers = (ops.as_real(inverse) ** 2).sum((1, 2)).reshape(count, antennas, 2).sum(2) / size
    gain = fields["gain"] * math.sqrt(2) * (powers**0.5).sum(1) / powers.sum(1)
    gains = gain[:, None, None, None]

    start = (fields["start"] * gains * symbols.swapaxes(1, 2)) @ inverse  # [K,S,M,B]
    blank = ops.array(np.zeros((antennas, *spectrum.shape), np.complex64))
    x = to_time(ops.permuted(start, (3, 0, 2, 1)), blank)  # [B,K,M,N]
    ops.clip(ops.as_real(x), 1.0)
    received = channels @ ops.permuted(to_frequency(x), (1, 3, 0, 2))
    received = ops.permuted(received, (0, 2, 3, 1))  # [K,U,M,S] from here on

    wanted = ops.permuted(symbols, (0, 3, 1, 2))
    parts, level = ops.as_real(wanted), fields["outer_level"]
    outward = ops.sign(parts) * (abs(abs(parts) - level) < 1e-3 * level)
    columns = ops.permuted(channels, (3, 0, 2, 1))[:, :, :, None]  # [B,K,U,1,S]
    corrections = ops.permuted(corrections, (3, 0, 2, 1))[:, :, :, None]
    residual = gains * wanted - received
    schedule = list(
        zip(*(fields[key] for key in ("tau", "push", "memory", "stretch")), strict=True)
    )
    for sweep, (tau, push, memory, stretch) in enumerate(schedule, 1):
        error = gains * (parts + stretch * outward) + ops.as_real(memory * residual - received)
        error -= (1 - fields["pullback"]) * (error * (error * outward < 0))
        residual = ops.as_complex(error)
        aim = received + residual
        for antenna in range(antennas):
            if by_matmul:
                rows = corrections[antenna].swapaxes(1, 3)  # [K,S,1,U]
                correction = (rows @ residual.swapaxes(1, 3).swapaxes(2, 3))[:, :, 0].swapaxes(1, 2)
            else:
                correction = (corrections[antenna] * residual).sum(1)
            new = to_time(tau * correction, spectrum)
            new += (1 + tau * push) * x[antenna]
            (ops.quantize if sweep == len(schedule) else ops.clip)(ops.as_real(new), 1.0)
            residual -= columns[antenna] * to_frequency(new - x[antenna])[:, None]
            x[antenna] = new
        received = aim - residual
    amplitude = math.sqrt(0.5 / antennas)
    return ops.permuted(amplitude * x, (1, 2, 3, 0)), 1 / (amplitude * gain)
