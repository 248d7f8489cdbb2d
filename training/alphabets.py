"""The values that an antenna can send, in PyTorch: the corners of a square or of an octagon.

All functions map complex tensors [..., B] to others of that shape.
"""

import math
from typing import TypeAlias

import torch
from torch import Tensor


class Square:
    """A pair of 1-bit DACs: +-1 +-j."""

    corner_power = 2.0

    def project(self, z: Tensor) -> Tensor:
        """The nearest point of the filled shape."""
        return torch.view_as_complex(torch.nn.functional.hardtanh(torch.view_as_real(z)))

    def nearest_corner(self, z: Tensor) -> Tensor:
        parts = torch.view_as_real(z)
        return torch.view_as_complex((parts >= 0).to(parts.dtype) * 2 - 1)

    def mean_corner(self, z: Tensor) -> Tensor:
        """The mean of a random corner c, whose probability goes with exp(Re(z conj(c)))."""
        return torch.view_as_complex(torch.tanh(torch.view_as_real(z)))


class Octagon:
    """A 3-bit phase: exp(j pi m / 4). The members mean what they do in `Square`."""

    corner_power = 1.0
    _STEP = math.pi / 4

    def project(self, z: Tensor) -> Tensor:
        # Turned so that the edge which it faces is upright, z is clipped as in a rectangle.
        normal = _phasor(((z.detach().angle() / self._STEP).floor() + 0.5) * self._STEP)
        turned = z * normal.conj()
        outward, along = math.cos(self._STEP / 2), math.sin(self._STEP / 2)
        clipped = turned.real.clamp(max=outward), turned.imag.clamp(-along, along)
        return torch.complex(*clipped) * normal

    def nearest_corner(self, z: Tensor) -> Tensor:
        corner = _phasor((z.detach().angle() / self._STEP).round() * self._STEP)
        parts = torch.view_as_real(corner)
        return torch.view_as_complex(parts * (parts.abs() > 0.5))  # exact zeros on the axes

    def mean_corner(self, z: Tensor) -> Tensor:
        corners = torch.view_as_real(_phasor(torch.arange(8).to(z.real) * self._STEP))
        return torch.view_as_complex((torch.view_as_real(z) @ corners.T).softmax(-1) @ corners)


def _phasor(angle: Tensor) -> Tensor:
    return torch.complex(angle.cos(), angle.sin())


Alphabet: TypeAlias = Square | Octagon
ALPHABETS: dict[str, Alphabet] = {"c2po": Square(), "c3po": Octagon()}
