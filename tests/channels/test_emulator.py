"""Each step of the emulator against what its equations promise."""

import numpy as np
import pytest
from gnuradio.onebit import generate_channels
from gnuradio.onebit.channels.emulator.coefficients import Array
from gnuradio.onebit.channels.emulator.path_loss import Links
from gnuradio.onebit.channels.emulator.paths import (
    draw_clusters,
    draw_paths,
    place_scatterers,
    ray_offsets,
    rms_spread,
)
from gnuradio.onebit.channels.emulator.scenario import load_scenario
from gnuradio.onebit.channels.emulator.source import SEGMENT_M
from gnuradio.onebit.channels.geometry import Geometry
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

SCENARIO = load_scenario("berlin-uma-los")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def free_space(tmp_path):
    path = tmp_path / "free.conf"
    path.write_text("NumClusters=1\nSF_sigma=0\nPL_model=logdist\nPL_A=20\nPL_B=32.45\nPL_C=20\n")
    return path


def large_scale_at(rng, places):
    normals = SCENARIO.large_scale.draw_normals(rng, places)
    ground = np.hypot(places[..., 0], places[..., 1]).ravel()
    return SCENARIO.large_scale.evaluate(normals, Links(ground, 2.0, 25.0, 1.5))


def azimuths_deg(places):
    return np.degrees(np.arctan2(places[..., 1], places[..., 0]))


def norm(vectors):
    return np.linalg.norm(vectors, axis=0)


def test_users_are_uniform_over_the_sectors_area(rng):
    places = Geometry(sector_deg=20).place_users(rng, 1000, 4).reshape(-1, 3)
    area = places[:, 0] ** 2 + places[:, 1] ** 2
    assert stats.kstest(area, "uniform", (50**2, 500**2 - 50**2)).pvalue > 0.01
    assert stats.kstest(azimuths_deg(places), "uniform", (-10, 20)).pvalue > 0.01
    assert (places[:, 2] == -23.5).all()


@pytest.mark.parametrize(("sector", "gap"), [(120, 5), (21, 3), (360, 45), (350, 40)])
def test_users_keep_the_least_angle_even_in_a_full_sector(rng, sector, gap):
    azimuth = azimuths_deg(Geometry(sector_deg=sector, min_angle_deg=gap).place_users(rng, 300, 8))
    ordered = np.sort(azimuth, axis=1)
    assert np.diff(ordered, axis=1, append=ordered[:, :1] + 360).min() > gap - 1e-6
    assert np.abs(azimuth).max() < sector / 2 + 1e-6
    assert np.abs(azimuth.mean(axis=0)).max() < sector / 15  # no user has a side of its own


def test_large_scale_parameters_follow_the_scenario_file(rng):
    places = np.tile([[100.0, 0, -23.5], [0, 100.0, -23.5], [123.0, 0, -23.5]], (6000, 1, 1))
    large = large_scale_at(rng, places)
    gain_db = 20 * np.log10(large.gain[::3])
    k_db = 10 * np.log10(large.k_factor).reshape(-1, 3)
    delay = np.log10(large.delay_spread_s[::3])
    assert gain_db.mean() == pytest.approx(-47.5 - 21 * np.log10(np.hypot(100, 23.5)), abs=0.15)
    assert [gain_db.std(), k_db.mean(), k_db.std()] == pytest.approx([3.7, 2.7, 2.3], rel=0.04)
    assert [delay.mean(), delay.std()] == pytest.approx([-6.69, 0.3], abs=0.015)
    assert np.corrcoef([gain_db, k_db[:, 0], delay])[0, 1:] == pytest.approx([0.6, -0.62], abs=0.03)
    far, near = np.corrcoef(k_db.T)[0, 1:]
    assert abs(far) < 0.06
    assert 0.33 < near < 0.5  # 1/e from its own law, and a little from shadowing's longer one


def test_clusters_have_the_drawn_k_factor_and_spreads(rng):
    large = large_scale_at(rng, Geometry().place_users(rng, 200, 1))
    clusters = draw_clusters(rng, SCENARIO, large)
    assert np.allclose(clusters.power.sum(axis=1), 1)
    assert np.allclose(clusters.power[:, 0] / (1 - clusters.power[:, 0]), large.k_factor)
    assert np.allclose(rms_spread(clusters.delay_s, clusters.power) / large.delay_spread_s, 1)
    reached = rms_spread(clusters.angles, clusters.power) / large.spreads_rad
    assert np.allclose(np.median(reached, axis=1), 1)
    assert reached.max() < 1 + 1e-9  # the widest spreads are out of reach beside a direct path


@pytest.mark.parametrize("rays", [2, 5, 20, 100])
def test_ray_offsets_have_unit_spread(rays):
    offsets = ray_offsets(rays)
    assert [len(offsets), offsets.mean(), offsets.std()] == pytest.approx([rays, 0, 1], abs=1e-3)


def test_scatterers_give_each_ray_its_length_and_the_shortest_crossing(rng):
    departure, arrival = (v / norm(v) for v in rng.normal(size=(2, 3, 500)))
    user, excess = np.array([[200.0], [30], [-20]]), rng.exponential(40, 500)
    first, last = place_scatterers(user, departure, arrival, excess, 4.0)
    crossing = norm(user + last - first)
    assert np.allclose(norm(first) + crossing + norm(last), norm(user) + excess)
    assert np.allclose(last / norm(last), arrival)
    twice = crossing > 1e-9
    assert 0.5 < twice.mean() < 1
    assert np.allclose((first / norm(first))[:, twice], departure[:, twice])
    assert min(norm(first)[twice].min(), norm(last)[twice].min()) > 4 - 1e-9
    for a in np.geomspace(4, 300, 60):  # every other last bounce, with the first one it leads to
        point, left = user + a * arrival, norm(user) + excess - a
        b = (left**2 - norm(point) ** 2) / (2 * (left - (point * departure).sum(axis=0)))
        possible = (left > norm(point)) & (b > 4)
        assert (left - b > crossing - 1e-6)[possible].all()
        assert twice[possible].all()


@pytest.mark.parametrize(
    "geometry", [Geometry(), Geometry(carrier_hz=28e9, rows=4, max_distance_m=5000)]
)
def test_coefficients_are_sums_of_spherical_waves(rng, geometry):
    places = geometry.place_users(rng, 1, 3)
    paths = draw_paths(rng, SCENARIO, large_scale_at(rng, places), places[0].T, 2.0)
    array, antennas = Array(geometry, 64), geometry.antenna_offsets(64).T
    wavenumber = 2 * np.pi / geometry.wavelength_m
    first = paths.first_bounce.astype(float)[..., None]
    extra = norm(first - antennas[:, None, None, None]) - norm(first)
    rays = np.exp(1j * (paths.phase[..., None] - wavenumber * extra))
    amplitude = paths.amplitude[..., None]

    phases = np.exp(1j * np.angle(rays.sum(axis=2)))
    assert np.allclose(array.snapshot(paths), (amplitude * phases).sum(axis=1), atol=2e-3)

    step, last = np.array([0.3, -0.2, 0]), paths.last_bounce.astype(float)
    rays *= np.exp(-1j * wavenumber * (norm(last - step[:, None, None, None]) - norm(last)))[
        ..., None
    ]
    moved = array.along_track(paths, (paths.position + step[:, None])[..., None])[:, 0]
    assert np.allclose(moved, (amplitude * rays.sum(axis=2)).sum(axis=1) / 20**0.5, atol=1e-3)

    direct = np.exp(-1j * wavenumber * norm(paths.position[..., None] - antennas[:, None]))
    assert np.allclose(array.direct(paths.position), direct, atol=1e-3)


def test_a_planar_array_in_free_space_sees_friis_loss_and_the_users_elevation(free_space):
    options = {"sector_deg": 0, "min_distance_m": 400, "max_distance_m": 400, "carrier_hz": 6e9}
    options |= {"array_height_m": 301.5, "rows": 2, "normalize": "none"}
    grid = generate_channels(free_space, 1, 6, 1, **options).reshape(2, 3)
    assert np.allclose(np.abs(grid), 299792458 / 6e9 / (4 * np.pi * 500), rtol=1e-3, atol=0)
    assert np.allclose(np.angle(grid[1] / grid[0]), -np.pi * 300 / 500, atol=1e-3)
    assert np.allclose(np.angle(grid[:, 1:] / grid[:, :1]), 0, atol=1e-3)


@given(
    carrier_hz=st.sampled_from([1e8, 2e9, 1e12]),
    spacing=st.sampled_from([0.01, 0.5, 100]),
    sector_deg=st.sampled_from([0, 360]),
    distance=st.sampled_from([1, 1e5]),
    array_height_m=st.sampled_from([0.1, 1.5, 1e4]),
    speed_mps=st.sampled_from([None, 0, 1e3]),
)
@pytest.mark.filterwarnings("error")
def test_extreme_geometries_give_finite_channels(distance, **geometry):
    geometry |= {"min_distance_m": distance, "max_distance_m": distance}
    channels = generate_channels("berlin-uma-los", 2, 64, 2, **geometry)
    assert np.allclose(np.mean(np.abs(channels) ** 2, axis=2), 1, atol=1e-4)


def test_a_moving_channel_is_smooth_across_segments_and_forgets_its_past():
    step_m = 0.005
    count = int(2.2 * SEGMENT_M / step_m)
    channels = generate_channels("berlin-uma-nlos", 2, 16, count, normalize="none", speed_mps=5)
    channels /= np.sqrt(np.mean(np.abs(channels) ** 2, axis=(0, 2), keepdims=True))
    change = np.sqrt(np.mean(np.abs(np.diff(channels, axis=0)) ** 2, axis=2))
    turn = 2 * np.pi * step_m / Geometry().wavelength_m  # of a ray from straight ahead
    assert 0.4 * turn < change.mean() < turn
    assert change.max() < 4 * turn
    assert abs(np.mean(channels[2000:] * channels[:-2000].conj())) < 0.15


def test_moving_users_have_doppler_shifts_up_to_their_speed(free_space):
    channels = generate_channels(free_space, 64, 1, 2, speed_mps=10, array_height_m=1.5)
    shift_hz = np.angle(channels[1] / channels[0]) / (2 * np.pi * 1e-3)
    assert np.abs(shift_hz).max() == pytest.approx(10 / Geometry().wavelength_m, rel=0.01)


def test_channels_decorrelate_over_distance_as_clarke_predicts():
    channels = generate_channels("berlin-uma-nlos", 200, 16, 12, speed_mps=10, array_height_m=1.5)
    correlation = np.mean(channels * channels[0].conj(), axis=(1, 2)).real
    clarke = special.j0(2 * np.pi * 0.01 * np.arange(12) / Geometry().wavelength_m)
    assert np.abs(correlation - clarke).max() < 0.15


def test_standing_users_keep_their_channel_and_very_fast_ones_keep_their_gain():
    standing = generate_channels("berlin-uma-los", 2, 4, 200, speed_mps=0)
    assert np.allclose(standing, standing[0], atol=1e-5)
    options = {"speed_mps": 1e3, "interval_s": 1e3, "normalize": "none"}
    gain_db = 20 * np.log10(np.abs(generate_channels("berlin-uma-los", 2, 4, 30, **options)))
    assert -115 < np.median(gain_db) < -85
