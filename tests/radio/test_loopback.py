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
from gnuradio.onebit.loopback.packets import FileAssembler, PacketFormat
from gnuradio.onebit.loopback.score import Score
from hypothesis import given
from hypothesis import strategies as st
from support import wait_until

SMALL = ["--precoder", "zf", "--antennas", "8"]
ENDLESS = [*SMALL, "--users", "1", "--frames", "300000"]
BURST = np.arange(32)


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


@given(st.binary(max_size=2000), st.sampled_from(["bpsk", "8psk", "16qam"]), st.integers(0, 99999))
def test_any_file_is_assembled_from_any_burst_on(content, modulation, first):
    packets = PacketFormat(3, modulation)
    file = FileAssembler(packets)
    for burst in range(first, first + packets.pieces(len(content))):
        assert file.content() is None
        bits = packets.encode(content, burst)
        file.add(packets.number_frames(bits, BURST), bits)
    assert file.content() == content


def test_a_wrong_bit_a_missing_frame_or_another_users_packet_is_refused():
    packets = PacketFormat(0, "qpsk")
    file, bits = FileAssembler(packets), packets.encode(b"text", 0)
    file.add(BURST[:-1], bits[:-1])
    file.add(BURST, PacketFormat(1, "qpsk").encode(b"text", 0))
    bits[20, 77] ^= 1
    file.add(BURST, bits)
    assert file.content() is None


def test_errors_are_counted_once_and_lost_frames_as_guessed():
    packets, score = PacketFormat(0, "16qam"), Score(0, "16qam", b"text", 0)
    flips = np.random.default_rng(0).random((30, 240)) < 0.03
    bits = packets.encode(b"text", 1)[2:] ^ flips
    for _ in range(2):
        score.add(packets.number_frames(bits, BURST[:30]), bits, 2)
    summary = score.summary(2)
    assert (summary["frames_lost"], summary["bit_errors"]) == (34, flips.sum() + 34 * 120)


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
        (["--kill-user", "8"], "--kill-user"),
        (["--power-db", "nan"], "--power-db"),
    ],
)
def test_bad_arguments_are_named_before_anything_starts(capsys, words, cause):
    assert main(["loopback", *words]) == 2
    error = capsys.readouterr().err
    assert cause in error
    assert "started" not in error
