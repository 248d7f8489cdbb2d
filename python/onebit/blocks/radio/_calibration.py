"""The two ends of the measurement of reciprocity calibration."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..._utils.blas import one_blas_thread
from ...link.ofdm import GridSource
from ...radio.calibration import CalibrationError, Calibrator, Probes
from .._agreement import Settings, Streams
from ..base import GeneralBlock, SyncBlock, vector

_log = logging.getLogger("gnuradio.onebit")

_PORT = pmt.intern("calibration")
_FAILURES_TO_WARN = 4  # in a row; the first few are usual while the radios start


def _probe_settings(probes: Probes) -> dict[str, Any]:
    return {"probe_radios": probes.radios, "repeats": probes.repeats, "probe_grid": probes.grid}


class calibration_probe_source(SyncBlock):
    """Repeat the probes for `calibration_meter`, which the antennas send in turn.

    Outputs:
        0: One sample for each radio, `[B]`, or `[B+1]` with `reference`. The magnitude is at most
            1.

    Args:
        antennas: The number of antennas, B.
        repeats: The periods of 128 samples that are averaged in each antenna's turn, at least 2.
        reference: Whether one more radio on the array's clock takes part, as the last entry. It is
            needed only if the antennas do not hear each other.
        grid: An OFDM grid whose subcarriers the probes must cover, or None for narrowband.
    """

    def __init__(
        self,
        antennas: int,
        repeats: int = 4,
        *,
        reference: bool = False,
        grid: GridSource | None = None,
    ) -> None:
        self._probes = Probes(antennas, repeats, reference, grid)
        outputs = [vector(np.complex64, self._probes.radios)]
        super().__init__("calibration_probe_source", None, outputs)

    def check_settings(self, streams: Streams) -> Settings:
        return streams.passed_on(**_probe_settings(self._probes))

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        self._probes.fill(outputs[0], self.nitems_written(0))
        return len(outputs[0])


class calibration_meter(GeneralBlock):
    """Measure the reciprocity calibration, each antenna's transmit gain over its receive gain.

    The uplink and the downlink pass through different radio chains, so `channel_estimator` needs
    these factors. They are sent whenever two measurements in a row agree and are accurate enough.

    Inputs:
        0: What the radios receive of `calibration_probe_source`, at any delay. The shape is `[B]`,
            or `[B+1]` with `reference`.

    Outputs:
        calibration (message): The factors as a PDU, `[B]`, or `[S,B]` with a grid.

    Args:
        antennas: The number of antennas, B.
        repeats: The periods in each antenna's turn, as at `calibration_probe_source`.
        reference: Whether the last entry is a reference radio, as at `calibration_probe_source`.
        grid: An OFDM grid, or None for a narrowband link.
        min_snr_db: By how many dB every factor must exceed its error.
    """

    def __init__(
        self,
        antennas: int,
        repeats: int = 4,
        *,
        reference: bool = False,
        grid: GridSource | None = None,
        min_snr_db: float = 25.0,
    ) -> None:
        self._probes = Probes(antennas, repeats, reference, grid)
        self._calibrator = Calibrator(self._probes, min_snr_db)
        self._recording = np.empty((self._calibrator.length, self._probes.radios), np.complex64)
        self._factors: NDArray[np.complex64] | None = None
        self._failure: str | None = "the first measurement is not complete"
        self._failures = 0
        super().__init__("calibration_meter", [vector(np.complex64, self._probes.radios)], None)
        self.message_port_register_out(_PORT)

    def factors(self) -> NDArray[np.complex64] | None:
        """Return the last good factors, `[B]` or `[S,B]`, or None before the first."""
        return None if self._factors is None else self._factors.copy()

    def failure(self) -> str | None:
        """Return why the latest measurement gave no factors, or None if it gave some."""
        return self._failure

    def check_settings(self, streams: Streams) -> Settings:
        streams.require(**_probe_settings(self._probes))
        return {}

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        place = self.nitems_read(0) % len(self._recording)
        count = min(len(inputs[0]), len(self._recording) - place)
        self._recording[place : place + count] = inputs[0][:count]
        if place + count == len(self._recording):
            self._measure()
        self.consume(0, count)
        return 0

    def _measure(self) -> None:
        try:
            with one_blas_thread():
                self._factors = factors = self._calibrator.factors(self._recording)
        except CalibrationError as error:
            self._failure, self._failures = str(error), self._failures + 1
            if self._failures == _FAILURES_TO_WARN:
                _log.warning("%s: no calibration: %s", self.alias(), error)
            return
        self._failure, self._failures = None, 0
        entries = pmt.init_c32vector(factors.size, factors.ravel().tolist())
        self.message_port_pub(_PORT, pmt.cons(pmt.make_dict(), entries))
