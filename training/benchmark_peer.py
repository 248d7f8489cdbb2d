"""PyTorch's side of the peer that `onebit bench` compares the kernel with."""

from functools import partial

import torch


class TorchOperations:
    """The counterpart of benchmark.peers.NumpyOperations."""

    name = f"PyTorch {torch.__version__}"
    array = staticmethod(torch.from_numpy)
    conj = staticmethod(torch.conj_physical)
    stack = staticmethod(torch.stack)
    join = staticmethod(torch.cat)
    sign = staticmethod(torch.sign)
    inv = staticmethod(torch.linalg.inv)
    ifft = staticmethod(partial(torch.fft.ifft, norm="ortho"))
    fft = staticmethod(partial(torch.fft.fft, norm="ortho"))

    @staticmethod
    def permuted(values: torch.Tensor, axes: tuple[int, ...]) -> torch.Tensor:
        return values.permute(axes).contiguous()

    @staticmethod
    def as_real(values: torch.Tensor) -> torch.Tensor:
        return values.view(torch.float32)

    @staticmethod
    def as_complex(parts: torch.Tensor) -> torch.Tensor:
        return parts.view(torch.complex64)

    @staticmethod
    def add_product(total: torch.Tensor, left: torch.Tensor, right: torch.Tensor) -> None:
        total.baddbmm_(left, right)

    @staticmethod
    def clip(parts: torch.Tensor, level: float) -> None:
        parts.clamp_(-level, level)

    @staticmethod
    def quantize(parts: torch.Tensor, amplitude: float) -> None:
        torch.copysign(torch.tensor(amplitude), parts, out=parts)
