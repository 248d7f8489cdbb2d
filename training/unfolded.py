"""C2PO unfolded into a network, with one layer for each iteration.

The method is that of Balatsoukas-Stimming, Castaneda, Jacobsson, Durisi and Studer,
"Neural-Network Optimized 1-bit Precoding for Massive MU-MIMO" (2019).
"""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from .._utils.checks import MAX_ITERATIONS, check_choice, check_integer, check_number
from ..precoding.parameters import Parameters, ParameterSource
from .alphabets import ALPHABETS

_SYMBOL_NORMS = (1e-12, 1e12)  # the kernel's limits


class UnfoldedC2PO(torch.nn.Module):
    """C2PO unfolded into a differentiable `torch.nn.Module`, with a layer for each iteration.

    This is the network that `train` trains, for use in a model or with a loss of your own. It
    starts from `x = H^H s`, and iteration t computes::

        x <- clip(rho[t] (x - tau[t] H^H (Hx - s s^H Hx / |s|^2)))

    Args:
        iterations: The number of layers, from 1 to 1000.
        tau: The initial step size, as one number or one for each iteration. The default is the
            paper's for 128 antennas, and about 0.5 / B suits another size.
        rho: The initial push factor, as one number or one for each iteration.
        clip: The level at which real and imaginary parts are clipped, or C3PO's octagon's radius.
        tied: Whether all iterations share one tau and rho.
        learn_clip: Whether the clip level is learned too.
        logarithmic: If true, the network learns the logarithm of a factor on each initial value, so
            that one learning rate, such as 0.03 for Adam, suits them all. If false, it learns an
            offset, as in the paper.
        normalize_channel: Whether each channel is first scaled to entries of unit mean power.
        algorithm: "c2po" for 1-bit output, or "c3po" for 3-bit phases.
    """

    def __init__(
        self,
        iterations: int = 4,
        *,
        tau: float | Sequence[float] = 2.0**-8,
        rho: float | Sequence[float] = 1.25,
        clip: float = 1.0,
        tied: bool = False,
        learn_clip: bool = False,
        logarithmic: bool = True,
        normalize_channel: bool = True,
        algorithm: str = "c2po",
    ) -> None:
        super().__init__()
        self.iterations = check_integer("iterations", iterations, 1, MAX_ITERATIONS)
        self.algorithm = check_choice("algorithm", algorithm, ALPHABETS)
        self.alphabet = ALPHABETS[algorithm]
        self.normalize_channel = bool(normalize_channel)
        self._logarithmic = bool(logarithmic)
        self._trained_for: dict[str, Any] | None = None
        count = 1 if tied else self.iterations
        self.register_buffer("tau_start", _start("tau", tau, count))
        self.register_buffer("rho_start", _start("rho", rho, count))
        level = check_number("clip", clip, 1e-30, 1e30)
        self.register_buffer("clip_start", torch.tensor(level, dtype=torch.float32))
        self.tau_change = torch.nn.Parameter(torch.zeros_like(self.tau_start))
        self.rho_change = torch.nn.Parameter(torch.zeros_like(self.rho_start))
        if learn_clip:
            self.clip_change = torch.nn.Parameter(torch.zeros_like(self.clip_start))
        else:
            self.register_buffer("clip_change", torch.zeros_like(self.clip_start))

    @classmethod
    def load(cls, source: ParameterSource, **options: Any) -> "UnfoldedC2PO":
        """Make a network whose initial values are those of a C2PO or C3PO parameter set.

        Args:
            source: A shipped set's name, a file's path or a `Parameters`.
            **options: Keyword arguments of the constructor, which override the set's values.

        Raises:
            ValueError: The set is for another algorithm.
        """
        parameters = Parameters.load(source)
        if parameters.algorithm not in ALPHABETS:
            raise ValueError(
                f"{parameters.name} is a {parameters.algorithm} set, "
                f"and UnfoldedC2PO takes {' or '.join(ALPHABETS)}"
            )
        fields = parameters.to_dict()
        names = ("algorithm", "tau", "rho", "clip", "normalize_channel")
        settings = {name: fields[name] for name in names if name in fields}
        network = cls(parameters.iterations, **settings | options)
        network._trained_for = fields.get("trained_for")
        return network

    def to_parameters(self) -> Parameters:
        """Return the present values as `Parameters`, for `BatchPrecoder`, the block or a file."""
        fields = {
            "format": "gr-onebit-parameters",
            "version": 1,
            "algorithm": self.algorithm,
            "tau": _decimals(self.tau),
            "rho": _decimals(self.rho),
            "clip": _decimals(self.clip[None])[0],
            "normalize_channel": self.normalize_channel,
        }
        size = {"trained_for": self._trained_for} if self._trained_for else {}
        return Parameters(fields | size, f"unfolded-{self.algorithm}")

    @property
    def tau(self) -> Tensor:
        """The present step size of each iteration."""
        return self._value(self.tau_start, self.tau_change).expand(self.iterations)

    @property
    def rho(self) -> Tensor:
        """The present push factor of each iteration."""
        return self._value(self.rho_start, self.rho_change).expand(self.iterations)

    @property
    def clip(self) -> Tensor:
        """The present clip level."""
        return self._value(self.clip_start, self.clip_change)

    def forward(self, channels: Any, symbols: Any) -> tuple[Tensor, Tensor]:
        """Precode as `BatchPrecoder` does, but differentiably.

        The output is quantised, and its gradient is that of the last clipping (a straight-through
        estimator).

        Args:
            channels: H, `[K,U,B]`, as a complex tensor or an array.
            symbols: s, `[K,L,U]`.

        Returns:
            The tensors x, `[K,L,B]`, at unit power, and beta, `[K,L]`. Both are 0 where the channel
            or the symbol vector is zero or not finite.
        """
        channels, symbols = self._as_complex(channels), self._as_complex(symbols)
        _check_shapes(channels.shape, symbols.shape)
        peaks = torch.view_as_real(channels.detach()).abs().flatten(1).amax(1)[:, None, None]
        norms = torch.linalg.vector_norm(symbols.detach(), dim=-1, keepdim=True)
        good_channel = peaks.isfinite() & (peaks >= torch.finfo(peaks.dtype).tiny)
        good_symbols = (norms > _SYMBOL_NORMS[0]) & (norms < _SYMBOL_NORMS[1])
        # Ones stand in for bad input, which keeps NaN out of the gradients too.
        peaks = _one_unless(good_channel, peaks)
        channels, symbols = _one_unless(good_channel, channels), _one_unless(good_symbols, symbols)
        scaled = channels * peaks.reciprocal()  # so that no square overflows or vanishes

        last = self.last_iterate(scaled if self.normalize_channel else channels, symbols)
        relaxed = self.alphabet.project(last)
        corners = self.alphabet.nearest_corner(last.detach()) + (relaxed - relaxed.detach())
        sent = good_channel & good_symbols & (last.detach() != 0).any(-1, keepdim=True)
        x = self.at_unit_power(corners) * sent
        _, beta = receive(scaled, symbols, x)
        return x, beta * peaks[..., 0].reciprocal()

    def last_iterate(self, channels: Tensor, symbols: Tensor) -> Tensor:
        """What the last iteration would clip, in units of `clip`, [K,L,B], for usable input."""
        if self.normalize_channel:
            channels = channels * user_powers(channels).mean(1).rsqrt()[:, None, None]
        transposed, adjoint = channels.transpose(1, 2), channels.conj().resolve_conj()
        direction = symbols / torch.linalg.vector_norm(symbols, dim=-1, keepdim=True)
        x = (symbols / self.clip) @ adjoint
        for t, (step, push) in enumerate(zip(self.tau, self.rho, strict=True)):
            x = self.alphabet.project(x) if t else x
            y = x @ transposed
            interference = y - direction * (direction.conj() * y).sum(-1, keepdim=True)
            moved = x - (step * interference) @ adjoint
            x = torch.view_as_complex(push * torch.view_as_real(moved))
        return x

    def at_unit_power(self, corners: Tensor) -> Tensor:
        """Scale [..., B], whose entries are in units of `clip`, so that corners have power 1."""
        return corners * (1 / math.sqrt(self.alphabet.corner_power * corners.shape[-1]))

    def extra_repr(self) -> str:
        return f"iterations={self.iterations}, algorithm={self.algorithm!r}"

    def _value(self, start: Tensor, change: Tensor) -> Tensor:
        return start * change.exp() if self._logarithmic else start + change

    def _as_complex(self, values: Any) -> Tensor:
        double = self.tau_start.dtype == torch.float64
        tensor = values if isinstance(values, Tensor) else torch.tensor(values)
        dtype = torch.complex128 if double else torch.complex64
        return tensor.to(self.tau_start.device, dtype).resolve_conj()


def receive(channels: Tensor, symbols: Tensor, x: Tensor) -> tuple[Tensor, Tensor]:
    """The noiseless beta Hx [K,L,U], and beta = |s|^2 / s^H Hx [K,L], or 0 where that has none."""
    y = x @ channels.transpose(1, 2)
    conjugate = symbols.conj()
    match = (conjugate * y).sum(-1)
    beta = (conjugate * symbols).sum(-1) / _one_unless(match != 0, match) * (match != 0)
    return beta[..., None] * y, beta


def user_powers(channels: Tensor) -> Tensor:
    """The mean |h|^2 of each row, [K,U]."""
    norms = torch.linalg.vector_norm(torch.view_as_real(channels).flatten(2), dim=2)
    return norms.square() / channels.shape[2]


def _one_unless(keep: Tensor, values: Tensor) -> Tensor:
    return torch.where(keep, values, values.new_ones(()))


def _check_shapes(channels: Sequence[int], symbols: Sequence[int]) -> None:
    if len(channels) != 3 or len(symbols) != 3 or (symbols[0], symbols[2]) != tuple(channels[:2]):
        raise ValueError(
            "channels and symbols must have shapes [K, U, B] and [K, L, U], "
            f"got {tuple(channels)} and {tuple(symbols)}"
        )


def _start(name: str, values: Any, count: int) -> Tensor:
    start = torch.as_tensor(values, dtype=torch.float32).detach().reshape(-1)
    if count == 1:
        start = start.unique()  # a tied set's file repeats its value
    if len(start) not in (1, count) or not start.isfinite().all():
        wanted = "one finite number" + (f", or {count}" if count > 1 else "")
        raise ValueError(f"{name} must be {wanted}, got {values!r}")
    return start.expand(count).clone()


def _decimals(values: Tensor) -> list[float]:
    """The shortest decimals that read back as the same single-precision numbers."""
    return [float(str(value)) for value in values.detach().float().cpu().numpy()]
