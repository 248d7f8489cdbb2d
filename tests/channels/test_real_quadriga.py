"""The emulator against real QuaDRiGa users, measured as in the manual's figure."""

import runpy

import numpy as np
import pytest
from support import ROOT


@pytest.mark.parametrize("scenario", ["los", "nlos"])
def test_the_wide_sector_matches_real_quadriga(reference_data, scenario):
    comparison = runpy.run_path(str(ROOT / "docs/figures/emulator.py"))
    real = comparison["measure"](*comparison["real"](reference_data, scenario, 120, 2000))
    ours = comparison["emulated"](scenario, 120, 2000)

    def percentiles(values):
        return np.percentile(values, [10, 50, 90])

    assert percentiles(ours.beams) == pytest.approx(percentiles(real.beams), rel=0.1)
    assert percentiles(ours.gain_db) == pytest.approx(percentiles(real.gain_db), abs=1)
    for name, errors in real.errors.items():
        needed_db = errors.power_for_ber(0.01)
        assert needed_db < 7
        assert ours.errors[name].power_for_ber(0.01) == pytest.approx(needed_db, abs=0.4)


@pytest.mark.parametrize("scenario", ["los", "nlos"])
def test_the_frequency_correlation_matches_real_quadriga(reference_data, scenario):
    comparison = runpy.run_path(str(ROOT / "docs/figures/emulator.py"))
    real = comparison["real_correlations"](reference_data, scenario)
    assert real[:, -1].max() < 0.8 < real[:, 0].min()
    assert comparison["emulated_correlations"](scenario, 64) == pytest.approx(real, abs=0.06)
