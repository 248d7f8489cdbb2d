"""Files as wideband channels: paths with delays, subcarriers, and saved sets."""

import json

import numpy as np
import pytest
from channel_files import channels, mat_save, refusal, spectrum, write_hdf5, write_mat73
from gnuradio import blocks, gr, onebit
from gnuradio.onebit import read_channels
from gnuradio.onebit.channels import open_channel
from gnuradio.onebit.channels.files import channel_file
from gnuradio.onebit.cli.main import main
from gnuradio.onebit.link.ofdm import OfdmGrid
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat
from support import ROOT, run_flowgraph

GRID = OfdmGrid(16, 10, 4, 60e3)
KSUB = "drop,subcarrier,user,antenna"
FLAGS = ("--users", 3, "--antennas", 7, "--ofdm", GRID)
WRITERS = {
    "f.mat": savemat,
    "v73.mat": write_mat73,
    "f.npz": lambda path, arrays: np.savez(path, **arrays),
    "f.h5": lambda path, arrays: write_hdf5(path, **arrays),
}


def delays(*shape, seed=0):
    """Seconds after the first of the paths, which are the last axis."""
    values = np.random.default_rng(seed).uniform(0, 3e-6, shape)
    values[..., 0] = 0
    return values


def response(coeff, delay, grid=GRID):
    """[K,U,B,P] and delays that broadcast to it -> [K,S,U,B]."""
    phases = np.exp(-2j * np.pi * np.multiply.outer(grid.frequencies_hz, delay + 0 * coeff.real))
    return (coeff * phases).sum(axis=-1).swapaxes(0, 1)


COEFF, DELAY = channels(30, 7, 4), delays(30, 4)
POOL = response(COEFF[None], DELAY[:, None])


def command(*words):
    return main(["channels", *map(str, words)])


@pytest.fixture
def saved(tmp_path):
    def save(**arrays):
        np.savez(tmp_path / "f.npz", **arrays)
        return tmp_path / "f.npz"

    return save


@pytest.fixture
def small_slabs(monkeypatch):
    """Files are streamed, in pieces of less than a drop."""
    monkeypatch.setattr(channel_file, "SLAB_BYTES", 1200)


@pytest.mark.parametrize("name", WRITERS)
def test_coeff_and_delay_need_no_options(tmp_path, name, small_slabs):
    WRITERS[name](path := tmp_path / name, {"coeff": COEFF, "delay": DELAY})
    assert_allclose(read_channels(path, grid=GRID), POOL, atol=1e-5)
    assert_allclose(read_channels(path), [COEFF.sum(axis=-1)], atol=1e-5)


def test_other_layouts_of_paths(saved, tmp_path):
    drops, delay = channels(2, 3, 7, 4), delays(2, 3, 4)
    expected = response(drops, delay[:, :, None])
    path = saved(coeff_re=drops.real, coeff_im=drops.imag, delays=delay)
    assert_allclose(read_channels(path, grid=GRID), expected, atol=1e-5)
    path = saved(a=drops.T, tau=delay.T)
    assert_allclose(read_channels(path, axes="path,antenna,rx,user", grid=GRID)[0],
                    np.concatenate(expected, axis=1), atol=1e-5)  # fmt: skip
    for delay in (delays(4), delays(30, 7, 4)):
        found = read_channels(saved(coeff=COEFF, delay=delay), grid=GRID)
        assert_allclose(found, response(COEFF[None], delay), atol=1e-5)
    users = [{"coeff": coeff, "delay": delay} for coeff, delay in zip(COEFF, DELAY, strict=True)]
    write_mat73(path := tmp_path / "f.mat", {"users": users})
    assert_allclose(read_channels(path, grid=GRID), POOL, atol=1e-5)
    found = read_channels(path, "users(2).coeff", "antenna,path", grid=GRID)
    assert_allclose(found, POOL[:, :, 1:2], atol=1e-5)


def test_each_user_is_timed_to_its_first_path_that_is_there(saved):
    flight = np.linspace(1e-7, 0.1, 30)[:, None]
    padding = [(0, 0), (0, 0), (0, 1)]
    path = saved(coeff=np.pad(COEFF, padding), delay=np.pad(DELAY + flight, padding[1:]))
    assert_allclose(read_channels(path, grid=GRID), POOL, atol=1e-5)


@pytest.mark.parametrize(
    ("arrays", "axes", "cause"),
    [
        ({"coeff": COEFF, "delay": DELAY * 1e6}, None, "must be in seconds"),
        ({"coeff": COEFF, "delay": DELAY * np.nan}, None, "non-finite"),
        ({"coeff": COEFF * np.nan, "delay": DELAY}, None, "non-finite"),
        ({"coeff": COEFF, "delay": DELAY[:5]}, "user,antenna,path", "do not fit"),
        ({"coeff": COEFF.T, "delay": DELAY.T}, None, "--axes path,antenna,user"),
        ({"coeff": COEFF}, "user,antenna,path", "paths but no delays"),
        ({"H": COEFF[0]}, "user,antenna", "neither subcarriers nor paths"),
        ({"H": POOL[0]}, "drop,user,antenna", "--axes subcarrier,user,antenna"),
        ({"H": POOL[:, :8]}, KSUB, "has 8 subcarriers, and the grid 16,10,4,60000 has 10"),
        ({"H": POOL}, "drop,fft,user,antenna", "has 10 bins"),
        ({"H": channels(2, 16, 3, 7)}, KSUB, "--axes drop,fftshift,user,antenna: DC in the middle"),
    ],
)
def test_refusals(saved, arrays, axes, cause):
    assert cause in refusal(saved(**arrays), axes=axes, grid=GRID)


def test_a_delay_beside_plain_matrices_changes_nothing(saved):
    path = saved(H=COEFF, delay=DELAY)
    assert_array_equal(read_channels(path, users=7, antennas=4), COEFF)


def test_subcarriers_are_taken_as_they_are(saved):
    bins = channels(2, 16, 3, 7)
    expected, centred = bins[:, GRID.bins], np.fft.fftshift(bins, axes=1)
    for stored, axes in (
        (expected, None),
        (expected.T, None),
        (centred[:, 3:14], None),
        (bins, "drop,fft,user,antenna"),
        (centred.T, "antenna,user,fftshift,drop"),
    ):
        found = read_channels(saved(H=stored), axes=axes, users=3, antennas=7, grid=GRID)
        assert_array_equal(found, expected)
    assert "neither" in refusal(saved(H=expected[0]), users=3, antennas=7, grid=GRID)


@pytest.mark.parametrize("own_delays", [False, True])
@pytest.mark.parametrize("uplink", [False, True])
def test_mat_save(tmp_path, own_delays, uplink):
    links = [channels(2, 1, 6, 3 + user, seed=user) for user in range(3)]  # [snapshot,rx,tx,path]
    times = [delays(2, 1, 6 if own_delays else 1, 3 + user, seed=user) for user in range(3)]

    def stored(values):
        return np.moveaxis(values.swapaxes(1, 2) if uplink else values, 0, -1)

    variables = mat_save([stored(link) for link in links])
    savemat(path := tmp_path / "f.mat", variables)
    assert "no delays" in refusal(path, grid=GRID)
    for number, delay in enumerate(times, 1):
        absolute = stored(delay + number * 1e-6)
        variables[f"channel_{number:05}_Delays"] = absolute if own_delays else absolute[0, 0]
    savemat(path, variables)
    expected = np.concatenate([response(*each) for each in zip(links, times, strict=True)], axis=2)
    assert_allclose(read_channels(path, grid=GRID), expected, atol=1e-5)


@pytest.mark.parametrize("own_delays", [False, True])
def test_quadriga_lib(tmp_path, own_delays):
    library = pytest.importorskip("quadriga_lib").channel
    path, coeff = tmp_path / "f.hdf5", channels(3, 2, 6, 4).astype(complex)
    delay = delays(3, 2, 6, 4) if own_delays else delays(3, 1, 1, 4)
    link = {"tx_position": np.zeros((3, 1)), "rx_position": np.ones((3, 1))}
    library.hdf5_create_file(str(path), 1)
    library.hdf5_write_channel(str(path), link | {"coeff": list(coeff), "delay": list(delay)})
    assert_allclose(read_channels(path, grid=GRID), response(coeff, delay), atol=1e-5)


def test_real_files_follow_their_delays(reference_data):
    grid = OfdmGrid(8, 4, 0, 4e6)
    stored = loadmat(path := reference_data / "berlin_uma_los_paths.mat")
    expected = response(stored["coeff"][None], stored["delay"][:, None], grid)
    assert_allclose(read_channels(path, grid=grid), expected, atol=1e-6 * abs(expected).max())
    stored = loadmat(path := reference_data / "files/quadriga_mat_save.mat")
    link = (np.moveaxis(stored[f"channel_00003_{name}"], -1, 0) for name in ("Coeffs", "Delays"))
    expected = response(*link, grid)
    found = read_channels(path, grid=grid)[:, :, 2:3]
    assert_allclose(found, expected, atol=1e-4 * abs(expected).max())


@pytest.mark.parametrize("split", ["training", "evaluation"])
def test_a_pool_serves_the_same_users_on_a_grid(tmp_path, split, small_slabs):
    write_hdf5(path := tmp_path / "f.h5", coeff=1e-30 * COEFF, delay=DELAY)
    narrow, wide = (open_channel(path, 3, 7, split=split, grid=g) for g in (None, "64,2,0,1e-3"))
    assert_allclose(wide.draw(5, 1)[:, 0], narrow.draw(5, 1), atol=1e-5)
    assert_allclose(next(wide.stream(1))[:5, 0], next(narrow.stream(1))[:5], atol=1e-5)


def test_drops_are_split_and_scaled_with_all_their_subcarriers(tmp_path, small_slabs):
    values = channels(10, 10, 3, 7) * np.arange(1, 11)[:, None, None]
    write_hdf5(path := tmp_path / "f.h5", H=values)
    source = open_channel(path, 3, 7, axes=KSUB, grid=GRID)
    rms = np.sqrt(np.mean(np.abs(values) ** 2, axis=(1, 3), keepdims=True))
    assert_allclose(source.collect(4, source.stream(0)), (values / rms)[6:], atol=1e-5)


@pytest.mark.parametrize("arrays", [{"coeff": COEFF, "delay": DELAY}, {"H": POOL}])
def test_the_block_plays_each_user_once_with_its_taps(saved, arrays):
    source = onebit.channel_file_source(saved(**arrays), 3, 7, 0, "none", repeat=False, grid=GRID)
    top, sinks = gr.top_block(), [blocks.vector_sink_c(bins * 21) for bins in (10, 16)]
    for port, sink in enumerate(sinks):
        top.connect((source, port), sink)
    run_flowgraph(top, max_noutput_items=3)
    found, taps = (np.array(sink.data()).reshape(10, -1, 3, 7) for sink in sinks)
    assert_allclose(np.sort(found.real, axis=None), np.sort(POOL.real, axis=None), atol=1e-5)
    assert_allclose(spectrum(GRID, taps)[:, GRID.bins], found, atol=1e-5)


@pytest.mark.parametrize("suffix", [".h5", ".npz", ".mat", ".npy", ".c64"])
def test_saved_sets_load_back(tmp_path, saved, suffix, small_slabs):
    path = tmp_path / f"set{suffix}"
    sizes = {"users": 3, "antennas": 7} if suffix in (".npy", ".c64") else {}
    assert command("generate", "rayleigh", "--taps", 2, *FLAGS, "--count", 4, "-o", path) == 0
    expected = onebit.generate_channels("rayleigh", 3, 7, 4, grid=GRID, taps=2)
    assert_array_equal(read_channels(path, grid=GRID, **sizes), expected)
    coeff, delay = channels(2, 3, 7, 4), delays(2, 3, 4)
    assert command("convert", saved(coeff=coeff, delay=delay), "--ofdm", GRID, "-o", path) == 0
    expected = response(coeff, delay[:, :, None])
    assert_allclose(read_channels(path, grid=GRID, **sizes), expected, atol=1e-5)


def test_a_stored_wideband_set_keeps_to_its_grid(caplog):
    path = ROOT / "tests/fixtures/channels-v1-ofdm.npz"
    values = read_channels(path, grid="8,4,2")
    expected = onebit.generate_channels("rayleigh", 2, 4, 3, seed=1, grid="8,4,2")
    assert_allclose(values, expected, atol=1e-5)
    assert "saved for the OFDM grid 8,4,2, not for 16,4,2" in refusal(path, grid="16,4,2")
    assert_array_equal(read_channels(path), values.reshape(12, 2, 4))
    assert "--ofdm 8,4,2" in caplog.text


def test_describe_measures_over_the_band(saved, capsys):
    flat = np.repeat(channels(4, 1, 3, 7), 10, axis=1)
    flat /= np.sqrt(np.mean(np.abs(flat) ** 2, axis=-1, keepdims=True))
    flat[:, [4, 9]] *= np.sqrt(46)  # the mean power is now 10
    assert command("describe", saved(H=flat), *FLAGS, "--json") == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["shape"], report["grid"]) == ([4, 10, 3, 7], str(GRID))
    assert_allclose(report["gain_db"], 10, atol=1e-3)
    assert_allclose(report["half_band_correlation"], 1, atol=1e-3)


def test_a_bad_grid_on_the_command_line_names_its_fault(capsys):
    with pytest.raises(SystemExit):
        command("describe", "rayleigh", "--ofdm", "64,33,8")
    assert "subcarriers must be even" in capsys.readouterr().err
