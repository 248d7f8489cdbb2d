import itertools
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.onebit.cli.main import main
from gnuradio.onebit.link.packets import PacketReader
from gnuradio.onebit.loopback.score import PACKET_FAULTS, FrameScore, PacketScore
from gnuradio.onebit.loopback.settings import System
from gnuradio.onebit.loopback.traffic import Traffic, bursts_for, bursts_of, packets_in
from gnuradio.onebit.precoding.parameters import Parameters
from support import wait_until

SMALL = ["--precoder", "zf", "--antennas", "8"]
ENDLESS = [*SMALL, "--users", "1", "--frames", "300000"]


class Run:
    """`onebit loopback` in the background."""

    def __init__(self, folder, words):
        self._log = folder / "stderr"
        command = [sys.executable, "-m", "gnuradio.onebit", "loopback", "--json", *map(str, words)]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                command,
                stdout=subprocess.PIPE,
                stderr=log,
                # A shell's background jobs inherit an ignored SIGINT.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
            )

    def log(self):
        return self._log.read_text()

    def await_line(self, text):
        wait_until(lambda: text in self.log() or self.process.poll() is not None, 120)

    def children(self, name=".*"):
        return [int(pid) for pid in re.findall(rf"started {name}: process (\d+)", self.log())]

    def finish(self, status):
        output = self.process.communicate(timeout=170)[0]
        assert self.process.returncode == status, self.log()
        assert "Traceback" not in self.log()
        if status == -signal.SIGKILL:
            wait_until(lambda: not any(map(alive, self.children())), 60)
        assert not any(map(alive, self.children()))
        return json.loads(output) if output else None


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.fixture
def start(tmp_path_factory):
    runs = []

    def launch(*words):
        runs.append(Run(tmp_path_factory.mktemp("run"), words))
        return runs[-1]

    yield launch
    for run in runs:
        run.process.kill()
        run.process.wait()


@pytest.fixture
def files(tmp_path):
    paths = [tmp_path / name for name in ("long.bin", "empty", "zeros.txt")]
    contents = (np.random.default_rng(0).bytes(5001), b"", bytes(856))
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content)
    return paths


@pytest.fixture
def system():
    return System(1, 8, "16qam", Parameters.load("zf"), None, "1/2")


def test_bit_errors_are_counted_once_and_lost_frames_as_guessed(system):
    traffic = Traffic(4, 100, b"text")
    score, bursts = FrameScore(system, 0, traffic, 2), bursts_of(system, 0, traffic, 2)
    flips = np.random.default_rng(0).random((30, 240)) < 0.03
    bits = [next(bursts)[1] for _ in range(2)][1][2:] ^ flips
    for _ in range(2):
        score.add(34 + np.arange(30), system.frame.modulation.labels(bits.reshape(30, 60, 4)))
    summary = score.summary(2)
    assert (summary["frames_lost"], summary["bit_errors"]) == (34, flips.sum() + 34 * 120)


def test_the_score_notices_each_way_in_which_packets_can_go_wrong():
    traffic = Traffic(200, 10, seed=(0, 0))
    score = PacketScore(traffic)
    for number in (1, 2, 2, 5, 4):
        score.add(number, traffic.packet(number))
    score.add(6, traffic.packet(7))
    score.check_losses(1)  # of 3 and 4
    score.restart()
    score.add(10, traffic.packet(10))
    score.check_losses(0)
    summary = score.summary(1)
    assert [summary[fault] for fault in PACKET_FAULTS] == [1, 1, 1, 1]
    assert [summary[f"packets_{k}"] for k in ("delivered", "lost", "missed")] == [4, 16, 4]


@pytest.mark.parametrize("packet_bytes", [1, 100, 1500])
def test_a_pass_has_just_room_for_its_packets(system, packet_bytes):
    count = packets_in(system, 9, packet_bytes)
    assert (
        bursts_for(system, count, packet_bytes) <= 9 < bursts_for(system, count + 1, packet_bytes)
    )
    traffic, reader = Traffic(count * packet_bytes, packet_bytes), PacketReader(0, 240)
    for _, bits in itertools.islice(bursts_of(system, 0, traffic, 9), 9):
        reader.push(bits * np.float32(20) - 10)
    assert reader.good == count


def test_one_file_that_is_half_zeros_reaches_four_users_over_ofdm_at_20_ppm(start, tmp_path):
    path, content = tmp_path / "file", np.random.default_rng(0).bytes(20_000) + bytes(20_000)
    path.write_bytes(content)
    link = "--ofdm lte-1.4mhz --antennas 32 --users 4 --code 1/2 --channel berlin-uma-nlos "
    link += "--power-db 14 --carrier-ppm 20 --passes 1"
    result = start(*link.split(), "--send", *[path] * 4, "--output-dir", tmp_path).finish(0)
    assert result["precoder"] == "held-gain-ofdm-32x4-16qam-fast"
    assert [Path(user["saved"]).read_bytes() for user in result["per_user"]] == [content] * 4
    assert [user["cfo_hz"] for user in result["per_user"][:2]] == pytest.approx([-4e4, 4e4], 0.01)


def test_a_soak_on_cheap_radios_with_a_killed_user_accounts_for_every_packet(start):
    link = "--antennas 16 --users 2 --code 1/2 --power-db 6 --carrier-ppm 20 --cheap-radio"
    result = start(*link.split(), "--packets", 2000, "--packet-bytes", 8, "--kill-user", 1).finish(
        0
    )
    assert [result[fault] for fault in PACKET_FAULTS] == [0] * 4
    assert result["packets_sent"] == result["packets_delivered"] + result["packets_lost"] == 2000
    missed = [user["packets_missed"] for user in result["per_user"]]
    assert missed == pytest.approx([0, 100], abs=20)
    assert 0 < result["packet_error_rate"] < 0.1
    assert all(0 < sizes[-1] < sizes[0] + 30 for sizes in result["memory_mib"].values())


def test_files_arrive_identical_from_the_1_bit_array_while_a_user_is_killed(start, files, tmp_path):
    run = start("--users", 3, "--send", *files, "--output-dir", tmp_path / "out", "--kill-user", 0)
    result = run.finish(0)
    assert len(set(run.children())) == 6
    for index, path in enumerate(files):
        assert (tmp_path / f"out/user{index}-{path.name}").read_bytes() == path.read_bytes()
    assert [user["restarts"] for user in result["per_user"]] == [1, 0, 0]
    assert (result["antennas"], result["identical"], result["frames_lost"]) == (128, True, 0)
    assert result["per_user"][1]["frames"] > result["per_user"][0]["frames"] > 0


def test_a_user_killed_from_outside_locks_again_and_harms_no_other(start):
    run = start(*SMALL, "--users", 2, "--frames", 1600)
    run.await_line("pass 1")
    victim = run.children("user 1")[0]
    os.kill(victim, signal.SIGKILL)
    result = run.finish(0)
    assert [user["restarts"] for user in result["per_user"]] == [0, 1]
    assert (result["identical"], result["bit_errors"]) == (True, 0)


def test_a_damaged_file_is_reported_and_not_saved(start, files, tmp_path):
    words = ["--send", files[0], "--output-dir", tmp_path / "out", "--power-db", 4, "--passes", 2]
    run = start(*SMALL, "--users", 1, *words)
    result = run.finish(1)
    assert (result["identical"], result["passes"]) == (False, 2)
    assert "long.bin arrived damaged" in run.log()
    assert not list((tmp_path / "out").iterdir())


def test_impairments_cost_under_0_3_db_at_1_percent_ber_in_two_runs_at_once(start):
    words = ["--users", 2, "--antennas", 32, "--frames", 1600]
    clean = ["--delay", 0, "--carrier-offset", 0, "--clock-ppm", 0]
    runs = start(*words, "--power-db", 5.8), start(*words, *clean, "--power-db", 5.5)
    impaired, reference = (run.finish(0) for run in runs)
    assert 0.005 < impaired["ber"] < reference["ber"] < 0.02
    assert impaired["per_user"][0]["carrier_offset"] == pytest.approx(1e-3, abs=2e-4)


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_no_process_outlives_a_signal(start, number, status):
    run = start(*ENDLESS)
    run.await_line("pass 1")
    assert sum(map(alive, run.children())) == 3
    run.process.send_signal(number)
    assert run.finish(status) is None


def test_it_listens_on_loopback_only_and_ends_if_the_base_station_dies(start):
    run = start(*ENDLESS)
    run.await_line("pass 1")
    links = {
        str(fd.readlink()) for pid in run.children() for fd in Path(f"/proc/{pid}/fd").iterdir()
    }
    sockets = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    assert {row[1][:8] for row in sockets if f"socket:[{row[9]}]" in links} == {"0100007F"}
    os.kill(run.children("base-station")[0], signal.SIGKILL)
    run.finish(2)
    assert "base-station ended by signal 9" in run.log()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--send", "absent.bin"], "absent.bin"),
        (["--send", "."], "not a regular file"),
        (["--users", "1", "--send", __file__, __file__], "too many"),
        (["--output-dir", "out"], "--send"),
        (["--carrier-offset", "1000"], "carrier_offset"),
        (["--carrier-ppm", "150"], "--carrier-ppm"),
        (["--packet-bytes", "1501"], "--packet-bytes"),
        (["--packets", "10", "--frames", "10"], "neither"),
        (["--kill-user", "8"], "--kill-user"),
        (["--power-db", "nan"], "--power-db"),
    ],
)
def test_bad_arguments_are_named_before_anything_starts(capsys, words, cause):
    assert main(["loopback", *words]) == 2
    error = capsys.readouterr().err
    assert cause in error
    assert "started" not in error
