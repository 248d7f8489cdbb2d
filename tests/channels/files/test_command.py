"""`onebit channels`, and the sets that it saves."""

import json

import numpy as np
import pytest
from channel_files import channels, refusal
from gnuradio import onebit
from gnuradio.onebit.channels.describe import condition_db, occupied_beams
from gnuradio.onebit.channels.files.channel_file import ChannelFile
from gnuradio.onebit.cli.main import main
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat
from support import ROOT

SIZES = ("--users", 3, "--antennas", 7)


def command(*words):
    return main(["channels", *map(str, words)])


@pytest.mark.parametrize("suffix", [".h5", ".NPZ", ".mat", ".npy", ".c64"])
def test_generate(tmp_path, suffix):
    path = tmp_path / f"set{suffix}"
    assert command("generate", "berlin-uma-los", *SIZES, "--count", 7, "--seed", 4, "-o", path) == 0
    expected = onebit.generate_channels("berlin-uma-los", 3, 7, 7, seed=4)
    bare = {"users": 3, "antennas": 7, "axes": "drop,user,antenna"}
    assert_array_equal(
        onebit.read_channels(path, **(bare if suffix in (".npy", ".c64") else {})), expected
    )
    assert [file.name for file in tmp_path.iterdir()] == [path.name]


def test_convert_keeps_values_and_history(tmp_path):
    values = channels(7, 7, 7).astype(complex) / 3
    savemat(tmp_path / "0.mat", {"G": values.T, "H": values})
    options = ("--variable", "G", "--axes", "antenna,user,drop")
    assert command("convert", tmp_path / "0.mat", *options, "-o", tmp_path / "1.h5") == 0
    assert command("convert", "--channel", tmp_path / "1.h5", "-o", tmp_path / "2.mat") == 0
    file = ChannelFile(tmp_path / "2.mat")
    assert_array_equal(file.read_all(), values)
    assert file.provenance["provenance"]["variable"] == "G"


def test_refusals_leave_files_alone(tmp_path, capsys):
    np.save(source := tmp_path / "f.npy", channels(5, 3, 7))
    before = source.read_bytes()
    for words, cause in (
        (("convert", source, *SIZES, "-o", source), "it is the input"),
        (("convert", source, "-o", tmp_path / "a.h5"), "--axes drop,user,antenna"),
        (("convert", "rayleigh", "-o", tmp_path / "a.h5"), "is a model"),
        (("generate", "rayleigh", "-o", tmp_path / "a.xlsx"), "must end in"),
        (("generate", "rayleigh", "--count", 0, "-o", source), "--count must be"),
        (("generate", "rayleigh", "--count", 1e12, "-o", source), "the limit is"),
    ):
        assert command(*words) == 2
        assert cause in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [source] and source.read_bytes() == before


@pytest.mark.parametrize("suffix", ["h5", "npz", "mat"])
def test_version_1_sets_open(suffix):
    file = ChannelFile(ROOT / f"tests/fixtures/channels-v1.{suffix}")
    assert file.shape == (3, 2, 4) and file.provenance["seed"] == 1
    assert_allclose(file.read_all()[2, 1, 3], 0.4338377 - 1.4101183j, rtol=1e-6)


def test_newer_sets_are_refused(tmp_path):
    np.savez(
        tmp_path / "f.npz", **{**np.load(ROOT / "tests/fixtures/channels-v1.npz"), "version": "2"}
    )
    assert "version 2, newer" in refusal(tmp_path / "f.npz")


def test_measures():
    beams = np.fft.ifft(np.eye(8))
    assert_allclose(occupied_beams(np.array([beams[3], beams[1] + beams[5]])), [1, 2], rtol=1e-5)
    assert_allclose(condition_db(np.array([np.diag([10, 1]), np.zeros((2, 2))])), [20, 140])


def test_describe_matches_the_real_pools_published_figures(reference_data, capsys):
    assert command("describe", reference_data / "berlin_uma_nlos.mat", "--json") == 0
    report = json.loads(capsys.readouterr().out)
    assert report["shape"] == [1, 2000, 128]
    assert_allclose(report["gain_db"], [-117.4, -110.6, -101.3], atol=0.06)
    assert_allclose(report["occupied_beams"], [5.2, 11.7, 19.8], atol=0.06)


def test_describe_copes_with_silent_users_and_odd_names(tmp_path, capsys):
    values = channels(5, 3, 7)
    values[:, 1] = 0
    np.save(path := tmp_path / "$\\bad{$.npy", values)
    assert command("describe", path, *SIZES, "--plot", tmp_path / "beams.png") == 0
    assert "15 users (5 all zero), 5 drops" in capsys.readouterr().out
    assert (tmp_path / "beams.png").read_bytes().startswith(b"\x89PNG")


def test_a_link_runs_on_the_part_of_a_file_that_is_asked_for(tmp_path, capsys):
    np.save(tmp_path / "h.npy", onebit.generate_channels("rayleigh", 2, 16, 20))
    link = ["simulate", "--channel", str(tmp_path / "h.npy"), "--axes", "drop,user,antenna"]
    evm = {}
    for split in ("training", "evaluation"):
        assert (
            main([*link, "--precoder", "zf", "--vectors", "640", "--split", split, "--json"]) == 0
        )
        result = json.loads(capsys.readouterr().out)
        assert result["channel_source"]["split"] == split
        evm[split] = result["evm"]
    assert evm["training"] != evm["evaluation"]
