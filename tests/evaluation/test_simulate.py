import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.onebit.cli.main import main
from gnuradio.onebit.evaluation import simulate, sweep
from scipy import special, stats
from support import complex_normal, run_command

SMALL = {"precoder": "zf-1bit", "users": 2, "antennas": 16, "modulation": "qpsk", "power_db": 0}


def counts(result):
    return {key: value for key, value in result.report.items() if "second" not in key}


def test_zero_forcing_agrees_with_the_closed_form():
    users, antennas, power_db = 1, 4, 3.0
    result = simulate(
        "zf", "rayleigh", power_db, users=users, antennas=antennas, modulation="qpsk",
        symbols_per_channel=2, vectors=200_000,
    )  # fmt: skip
    # One user's SNR is P/N0 times |h|^2, which is gamma distributed.
    snr = 10 ** (power_db / 10)
    expected = stats.gamma(antennas).expect(lambda gain: special.ndtr(-np.sqrt(gain * snr)))
    low, high = result["ber_interval"]
    assert low < expected < high < 1.1 * low


def test_zero_forcing_at_full_size_agrees_with_the_closed_form():
    result = simulate("zf", power_db=2.15, vectors=40_000)
    # The SNR is P/N0 / trace((H H^H)^-1), and that trace hardly strays from U / (B - U).
    distance = np.sqrt(10**0.215 * 120 / 8 / 5)
    expected = special.ndtr(-distance * np.array([1, 3, 5])) @ [0.75, 0.5, -0.25]
    assert result["ber"] == pytest.approx(expected, rel=0.05)


def test_the_shipped_set_reaches_1_percent_at_5_45_db_and_prints_only_json():
    link = "--precoder nno-c2po-128x8-16qam-t4 --channel rayleigh --power-db 5.45 --receiver ideal"
    done = run_command("simulate", *link.split(), "--vectors", "1e5", "--seed", 1, "--json")
    report = json.loads(done.stdout)
    assert report["bits"] == 100_000 * 8 * 4
    assert 0.002 < report["ber"] == report["bit_errors"] / report["bits"] <= 0.01
    assert report["vectors_per_second"] > 0


@pytest.mark.parametrize("receiver", ["ideal", "pilot", "blind"])
@pytest.mark.parametrize("vectors", [1, 60, 3001])
def test_every_vector_is_counted_and_the_seed_fixes_the_result(receiver, vectors):
    first, again, other = (
        simulate(**SMALL, receiver=receiver, vectors=vectors, seed=seed) for seed in (0, 0, 1)
    )
    assert (first["vectors"], first["bits"]) == (vectors, vectors * 4)
    assert first["pilot_share"] == (4 / 64 if receiver == "pilot" else 0)
    assert counts(first) == counts(again)
    assert np.array_equal(first.symbols, again.symbols)
    assert not np.array_equal(first.symbols, other.symbols)


def test_a_frame_longer_than_the_usual_buffers_comes_through():
    result = simulate(**SMALL, receiver="pilot", symbols_per_channel=65_536, vectors=70_000)
    assert (result["vectors"], result["channel_matrices"]) == (70_000, 2)


@pytest.mark.parametrize(
    "options",
    [{}, {"receiver": "pilot"}, {"receiver": "blind"}, {"estimate_error_db": -5}],
    ids=str,
)
def test_the_flowgraph_and_the_sweep_agree(options):
    link = {"users": 2, "antennas": 16, "modulation": "qpsk", **options}
    counted = simulate("zf-1bit", power_db=2, vectors=60_000, **link)
    [curve] = sweep("zf-1bit", powers_db=2, drops=1000, workers=1, **link).curves
    low, high = counted["ber_interval"]
    assert max(low, curve.ber[0].low) < min(high, curve.ber[0].high)
    assert high < 1.2 * low
    assert counted["ser"] == pytest.approx(curve.ser[0].value, rel=0.1)
    assert counted["evm"] == pytest.approx(curve.evm[0].value, rel=0.05)


def test_an_old_estimate_of_moving_users_costs_errors():
    def run(delay_s):
        return simulate(
            "zf", "berlin-uma-nlos:speed=30", 25, users=2, antennas=16, vectors=3000,
            estimate_delay_s=delay_s,
        )  # fmt: skip

    fresh, old = run(0), run(0.002)
    assert fresh["ber"] < 1e-3 < 0.05 < old["ber"]
    assert old["ber_interval"] is None


def test_a_channel_file_gives_the_sizes_that_the_set_does_not(tmp_path):
    path = tmp_path / "h.npy"
    np.save(path, complex_normal(np.random.default_rng(0), 30, 3, 20))
    result = simulate("zf", f"{path}:axes=drop,user,antenna", 30, vectors=5000)
    assert (result["users"], result["antennas"], result["bit_errors"]) == (3, 20, 0)


def test_a_pool_of_real_users_serves_eight_at_a_time(reference_data):
    result = simulate("zf", reference_data / "berlin_uma_nlos.mat", 2.15, vectors=20_000)
    assert (result["users"], result["antennas"]) == (8, 128)
    assert result["ber"] == pytest.approx(0.01, rel=0.15)


def test_ctrl_c_stops_the_flowgraph_and_reports_what_was_counted():
    script = """
import os, signal, sys
from gnuradio.onebit import error_meter
from gnuradio.onebit.cli.main import main

def work(self, inputs, outputs, stock=error_meter.general_work):
    if self.nitems_read(0) == 0:
        os.kill(os.getpid(), signal.SIGINT)
    return stock(self, inputs, outputs)

error_meter.general_work = work
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(main("simulate --vectors 1e12 --json".split()))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert done.returncode == 128 + signal.SIGINT
    assert done.stderr == b"onebit: interrupted\n"
    report = json.loads(done.stdout)
    assert report["interrupted"]
    assert report["bits"] == 32 * report["vectors"] > 0


def test_the_summary_and_the_picture(tmp_path, capsys):
    picture = tmp_path / "received.png"
    words = "simulate --precoder zf --receiver pilot --vectors 500 --constellation"
    assert main([*words.split(), str(picture)]) == 0
    assert "pilots in 4 of 64 slots, 6.25%" in capsys.readouterr().out
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_the_demonstration_shows_all_three_links_without_pytorch(tmp_path):
    script = "import sys; sys.modules['torch'] = None; import runpy"
    script += "; runpy.run_module('gnuradio.onebit', run_name='__main__')"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=120, cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    rates = [float(line.split()[1]) for line in done.stdout.splitlines() if " BER " in line]
    assert len(rates) == 3
    assert max(rates) < 2e-3
    assert "of the power is out of band" in done.stdout
    assert str(tmp_path / "constellation.png") in done.stdout
    assert (tmp_path / "constellation.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--vectors 0", "vectors must be"),
        ("--power-db nan", "power_db must be a finite"),
        ("--seed -1", "seed must be"),
        ("--precoder mine.py", "mine.py:NAME"),
        ("--precoder absent.py:mine", "absent.py does not exist"),
        ("--precoder missing.json", "missing.json"),
        ("--channel raleigh", "unknown channel"),
        ("--modulation fsk", "modulation must be"),
        ("--pilots 4", "only the pilot receiver"),
        ("--receiver pilot --symbols-per-channel 4", "no room for data"),
        ("--estimate-delay 0.001", "moving users"),
        ("--constellation picture.docx", "must end in"),
        ("--ofdm lte-1.4mhz --precoder nno-c2po-128x8-16qam-t4", "OFDM"),
        ("--precoder held-gain-ofdm-128x8-16qam-fast", "OFDM"),
        ("--ofdm lte-1.4mhz --receiver pilot --pilots 1008", "no room for data"),
    ],
)
def test_bad_flags_name_their_cause_and_leave_standard_output_empty(words, cause, capsys):
    assert main(["simulate", "--json", *words.split()]) == 2
    output = capsys.readouterr()
    assert cause in output.err
    assert output.out == ""
