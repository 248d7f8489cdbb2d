"""Drops served from files: splits, pools, streaming and the block."""

import os
import pickle
import runpy
import subprocess
import tracemalloc

import h5py
import numpy as np
import pytest
import yaml
from channel_files import KUB, channels, write_hdf5, write_mat73
from gnuradio import blocks, gr, onebit
from gnuradio.onebit.channels import open_channel
from gnuradio.onebit.channels.files import channel_file
from gnuradio.onebit.channels.files.channel_file import ChannelFile
from gnuradio.onebit.cli.main import main
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import ROOT, run_flowgraph

SPLITS = ("training", "validation", "evaluation")


def write_chunked(path, values):
    with h5py.File(path, "w") as file:
        file.create_dataset("H", data=values, chunks=tuple(min(n, 16) for n in values.shape))


STREAMED = {
    "c.npy": np.save,
    "fortran.npy": lambda path, values: np.save(path, np.asfortranarray(values)),
    "contiguous.h5": lambda path, values: write_hdf5(path, H=values),
    "chunked.h5": write_chunked,
    "parts.h5": lambda path, values: write_hdf5(path, H_re=values.real, H_im=values.imag),
    "v73.mat": lambda path, values: write_mat73(path, {"H": values}),
}


def numbered(folder, drops, users, antennas=4):
    """A file whose entries are drop + j user."""
    values = np.arange(drops)[:, None, None] + 1j * np.arange(users)[:, None] + np.zeros(antennas)
    np.savez(folder / "numbered.npz", H=values, axes=KUB)
    return folder / "numbered.npz"


def played(source, users, antennas, items=None):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c(users * antennas)
    head = [blocks.head(8 * users * antennas, items)] if items else []
    flowgraph.connect(source, *head, sink)
    run_flowgraph(flowgraph)
    return np.array(sink.data(), np.complex64).reshape(-1, users, antennas)


@pytest.fixture
def small_slabs(monkeypatch):
    """Makes small files stream."""
    monkeypatch.setattr(channel_file, "SLAB_BYTES", 512)


@given(drops=st.integers(1, 12), stored=st.integers(1, 30), users=st.integers(1, 4))
def test_splits_share_nothing(tmp_path_factory, drops, stored, users):
    stored = max(stored, users)
    path = numbered(tmp_path_factory.getbasetemp(), drops, stored)

    def drawn(split):
        return open_channel(path, users, split=split, normalize="none").draw(400, 0)[..., 0]

    if drops < 3 and stored < 3 * users:
        with pytest.raises(ValueError, match="too small to train on"):
            drawn("training")
        assert len(np.unique(drawn("evaluation"))) == drops * stored
        return
    parts = [drawn(split) for split in SPLITS]
    for part in parts:
        assert all(len(set(row.imag)) == users and len(set(row.real)) == 1 for row in part)
    for index, count, least in ((np.real, drops, 1), (np.imag, stored, users)):
        found = np.sort(np.concatenate([np.unique(index(part)) for part in parts]))
        assert count < 3 * least or found.tolist() == list(range(count))


@pytest.mark.parametrize("axes", ["drop,subcarrier", "fft,drop", "drop,time"])
@pytest.mark.parametrize("converted", [False, True])
def test_a_drops_subcarriers_and_times_share_a_split(tmp_path, axes, converted):
    values = np.arange(7)[:, None, None, None] + np.full((7, 6, 2, 4), 1j)
    np.save(path := tmp_path / "f.npy", values.swapaxes(0, axes.split(",").index("drop")))
    options = {"axes": f"{axes},user,antenna"}
    if converted:
        words = ["channels", "convert", str(path), "--axes", options.pop("axes"), "-o"]
        path = tmp_path / "f.h5"
        assert main([*words, str(path)]) == 0
    sources = (open_channel(path, split=s, normalize="none", **options) for s in SPLITS)
    assert [set(s.draw(42, 0).real.flat) for s in sources] == [{0, 1, 2, 3}, {4}, {5, 6}]


def test_the_subcarriers_of_one_drop_are_too_few_to_train_on(tmp_path):
    np.save(path := tmp_path / "f.npy", channels(60, 2, 4))
    with pytest.raises(ValueError, match=r"too small to train on.*over 60 subcarriers"):
        open_channel(path, split="training", axes="subcarrier,user,antenna")


def test_a_pools_split_is_fixed_spread_and_evenly_drawn(tmp_path):
    def users(pool, count):
        source = open_channel(numbered(tmp_path, 1, pool), 2, normalize="none")
        return np.unique(source.draw(count, 5)[..., 0].imag, return_counts=True)

    assert users(20, 100)[0].tolist() == [1, 3, 6, 8, 11, 14, 16, 19]
    members, uses = users(100, 20_000)
    assert len(members) == 40 and np.diff(members).max() <= 3
    assert_allclose(uses, 1000, rtol=0.12)


def test_draws_are_seeded_normalised_and_do_not_repeat_early(tmp_path):
    np.save(path := tmp_path / "f.npy", 1e-30 * channels(30, 3, 7).astype(complex))
    source = open_channel(path, 3, 7)
    drops = source.draw(12, [1, 2])
    assert drops.dtype == np.complex64 and len(np.unique(drops[:, 0, 0])) == 12
    assert_allclose((abs(drops) ** 2).mean(axis=2), 1, rtol=1e-5)
    assert_array_equal(pickle.loads(pickle.dumps(source)).draw(12, [1, 2]), drops)
    assert not np.array_equal(source.draw(12, [1, 3]), drops)
    assert source.draw(0, 0).shape == (0, 3, 7)


def test_silent_users_are_reported_once(tmp_path, caplog):
    source = open_channel(numbered(tmp_path, 1, 3))
    for seed in range(2):
        assert not source.draw(2, seed)[:, 0].any()
    assert caplog.text.count("all zero") == 1


def test_values_beyond_single_precision(tmp_path):
    np.save(path := tmp_path / "f.npy", np.full((3, 7), 1e60j))
    with pytest.raises(ValueError, match="too large for single precision"):
        open_channel(path, 3, 7, normalize="none").draw(1, 0)


def test_the_real_pool(reference_data):
    source = open_channel(reference_data / "berlin_uma_los.mat")
    assert (source.users, source.antennas, source.describe()["users_in_split"]) == (8, 128, 800)


@pytest.mark.parametrize("name", STREAMED)
@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    shape=st.sampled_from([(20, 1, 3, 1, 4), (1, 1, 60, 1, 4), (2, 1, 40, 1, 4), (4, 3, 9, 2, 4)]),
    order=st.permutations(range(5)),
)
def test_streamed_parts_equal_the_whole(tmp_path, small_slabs, name, shape, order):
    values = channels(*shape)
    STREAMED[name](tmp_path / name, values.transpose(order))
    axes = [("drop", "subcarrier", "user", "rx", "antenna")[axis] for axis in order]
    file = pickle.loads(pickle.dumps(ChannelFile(tmp_path / name, axes=",".join(axes))))
    expected = values.reshape(file.shape)
    assert_array_equal(file.read_all(), expected)
    rng = np.random.default_rng(0)
    drops, users = rng.integers(file.shape[0], size=5), rng.integers(file.shape[1], size=(5, 2))
    assert_array_equal(file.gather(drops, users), expected[drops[:, None], users])


@pytest.mark.parametrize("name", list(STREAMED)[:4])
def test_streaming_holds_a_few_slabs_only(tmp_path, monkeypatch, name):
    monkeypatch.setattr(channel_file, "SLAB_BYTES", 1 << 19)
    STREAMED[name](tmp_path / name, np.ones((128, 8, 2048), np.complex64))  # 16 MiB
    flowgraph, sink = gr.top_block(), blocks.null_sink(8 * 8 * 128)
    tracemalloc.start()
    flowgraph.connect(onebit.channel_file_source(tmp_path / name, 8, 128, repeat=False), sink)
    run_flowgraph(flowgraph)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sink.nitems_read(0) == 2048 and peak < 6 << 20


@pytest.mark.parametrize("drops", [5, 70])  # fewer and more than a batch
def test_the_block_plays_drops_in_order(tmp_path, drops):
    values = channels(drops, 8, 128)
    values.tofile(path := tmp_path / "f.c64")
    once = onebit.channel_file_source(path, 8, 128, normalize="none", repeat=False)
    assert_array_equal(played(once, 8, 128), values)
    looped = onebit.channel_file_source(str(path), 8, 128, 0, "none", variable="", axes="")
    assert_array_equal(played(looped, 8, 128, 150), values[np.arange(150) % drops])


def test_the_companion_page_generates_a_working_block(tmp_path):
    values = channels(3, 8, 128)
    np.savez(path := tmp_path / "it's a set.npz", **{"my-H": values.T, "other": 2 * values})

    def block(name, kind, **parameters):
        return {"name": name, "id": kind, "parameters": parameters, "states": {"state": True}}

    settings = {"array_name": "my-H", "axes": "antenna,user,drop", "normalize": "none"}
    design = {
        "options": block("", "options", id="play", generate_options="no_gui", run_options="run"),
        "blocks": [
            block("file", "onebit_channel_file_source", path=str(path), repeat="False", **settings),
            block("sink", "blocks_vector_sink_x", vlen="1024"),
        ],
        "connections": [["file", "0", "sink", "0"]],
        "metadata": {"file_format": 1},
    }
    del design["options"]["name"], design["options"]["id"]
    (tmp_path / "play.grc").write_text(yaml.safe_dump(design))
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(tmp_path)}
    subprocess.run(["grcc", "play.grc"], cwd=tmp_path, env=environment, check=True, timeout=120)
    flowgraph = runpy.run_path(str(tmp_path / "play.py"))["play"]()
    run_flowgraph(flowgraph)
    assert_array_equal(flowgraph.sink.data(), values.ravel())


def test_one_pass_over_a_pool_uses_each_user_once(tmp_path):
    source = onebit.channel_file_source(numbered(tmp_path, 1, 30), 3, 4, 0, "none", repeat=False)
    assert sorted(played(source, 3, 4)[..., 0].imag.flat) == list(range(30))


def test_a_nan_deep_in_a_stream_reaches_the_caller(tmp_path, small_slabs):
    values = channels(300, 3, 7)
    values[290, 2, 5] = np.nan
    np.save(tmp_path / "f.npy", values)
    source = onebit.channel_file_source(tmp_path / "f.npy", 3, 7)
    with pytest.raises(ValueError, match=r"f\.npy.*drop 290, user 2, antenna 5"):
        played(source, 3, 7)


def test_a_file_that_changes_under_a_stream(tmp_path, small_slabs):
    np.save(path := tmp_path / "f.npy", channels(300, 3, 7))
    source = open_channel(path, 3, 7)
    np.save(path, channels(200, 3, 7))
    with pytest.raises(ValueError, match="changed while it was in use"):
        source.draw(1, 0)
