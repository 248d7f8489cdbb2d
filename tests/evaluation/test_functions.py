"""Users' own precoders in sweep and simulate, and from the command line."""

import functools
import json

import numpy as np
import pytest
import reference
from gnuradio import onebit
from gnuradio.onebit._utils.user_code import fingerprint
from gnuradio.onebit.cli.main import main
from gnuradio.onebit.evaluation import SweepResult, simulate, sweep
from gnuradio.onebit.evaluation.experiment import Experiment
from gnuradio.onebit.link.modulation import MODULATIONS, get_modulation
from gnuradio.onebit.precoding.function import FunctionRunner, PrecoderFunction
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, complex_normal, run_command, run_python

LINK = {"users": 2, "antennas": 16, "modulation": "qpsk"}
SMALL = LINK | {"powers_db": [0, 6], "drops": 120, "workers": 1}
FLAGS = ["--users", "2", "--antennas", "16", "--modulation", "qpsk"]
FILE = """
import numpy as np
from mine_helper import TURN

print("chatter")

def mine(channels, symbols):
    x = TURN * symbols @ channels.conj()
    return (np.sign(x.real) + 1j * np.sign(x.imag)) / np.sqrt(2 * x.shape[-1])
"""


def zf(channels, symbols):
    return reference.linear(channels, symbols, True)


def zf_one_bit(channels, symbols):
    return reference.quantize(zf(channels, symbols))


@pytest.fixture
def script(tmp_path):
    (tmp_path / "mine_helper.py").write_text("TURN = 1")
    (tmp_path / "mine.py").write_text(FILE)
    return tmp_path / "mine.py"


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("receiver", ["ideal", "pilot"])
def test_a_function_gives_the_curve_of_the_same_precoder_in_the_kernel(receiver, workers):
    def overwriting(channels, symbols):
        x = zf_one_bit(channels, symbols)
        channels[:], symbols[:] = 0, 0
        return x

    precoders = [overwriting, zf, "zf-1bit", "zf"]
    curves = sweep(precoders, receiver=receiver, **SMALL | {"workers": workers}).curves
    assert [curve.label for curve in curves] == ["overwriting", "zf", "zf-1bit", "zf (2)"]
    assert [curve.one_bit for curve in curves] == [True, False] * 2
    for ours, kernels in zip(curves[:2], curves[2:], strict=True):
        np.testing.assert_allclose(ours.ber, kernels.ber, rtol=1e-3)


@pytest.mark.parametrize("receiver", ["ideal", "pilot"])
def test_a_function_counts_the_kernels_errors_in_a_flowgraph(receiver):
    options = LINK | {"power_db": 0, "vectors": 3001, "receiver": receiver}
    ours, kernels = simulate(zf_one_bit, **options), simulate("zf-1bit", **options)
    assert (ours["precoder"], ours["one_bit"], kernels["one_bit"]) == ("zf_one_bit", True, True)
    assert ours["bit_errors"] == kernels["bit_errors"] > 0
    assert simulate(zf, **options)["one_bit"] is simulate("zf", **options)["one_bit"] is False


@pytest.mark.parametrize("name", ["squid", "ide2", "wf", "wf-1bit"])
def test_a_baseline_gives_in_a_flowgraph_what_it_gives_in_a_sweep(name):
    counted = simulate(name, power_db=-2, vectors=6400, symbols_per_channel=16, **LINK)
    [curve] = sweep(name, **SMALL | {"powers_db": -2, "drops": 400}).curves
    assert counted["ber"] == pytest.approx(curve.ber[0].value, rel=0.15)
    assert counted["one_bit"] == curve.one_bit == (name != "wf")


def test_the_users_get_the_functions_own_beta():
    def inverted(channels, symbols):
        x = zf(channels, symbols)
        return x, -reference.beta(channels, symbols, x)

    assert sweep(inverted, **SMALL).curves[0].ber[-1].value > 0.99


def test_a_function_is_told_only_what_it_names():
    calls = []

    def mine(channels, symbols, noise_variance, power, iterations=7):
        calls.append((noise_variance, power, iterations))
        return zf(channels, symbols)

    options = SMALL | {"drops": 5, "powers_db": [0, 10]}
    assert sweep(mine, **options).curves[0].iterations == 7
    result = sweep(functools.partial(mine, noise_variance=3), iterations=[1, 2], **options)
    assert [curve.label for curve in result.curves] == ["mine, T=1", "mine, T=2"]
    assert calls == [(1, 1, 7), (0.1, 1, 7), (3, 1, 1), (3, 1, 2)]


def with_one(value):
    def change(x):
        x[-1, -1, -1] = value
        return x

    return change


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: x[..., :-1], r"x of shape \(\d+, \d+, 15\)"),
        (lambda x: x[0], "x of shape"),
        (lambda x: (x, x[:, 0, 0]), "beta of shape"),
        (lambda x: (x, x[..., 0], 1), "3 values"),
        (lambda x: None, "NoneType"),
        (with_one(np.nan), "x that is not finite"),
        (with_one(1e300), "x that is not finite"),
        (lambda x: (x, np.inf * abs(x[..., 0])), "beta that is not finite"),
        (lambda x: 1.01 * reference.quantize(x), "too much power"),
        (lambda x: 1.2 * x, "too much power"),
        (lambda x: 1.1 * x / np.linalg.norm(x, axis=-1, keepdims=True), "too much power"),
        (with_one(1e3), "too much power"),
        (lambda x: 1 / 0, r"ZeroDivisionError.*test_functions.py, line \d+"),
    ],
)
@pytest.mark.parametrize("route", ["sweep", "workers", "simulate"])
def test_a_bad_result_is_an_error_that_names_the_function(change, cause, route):
    def faulty(channels, symbols):
        return change(zf(channels, symbols))

    with pytest.raises(ValueError, match=f"the precoder faulty .*{cause}"):
        if route == "simulate":
            simulate(faulty, vectors=5000, **LINK)
        else:
            sweep(faulty, **SMALL | {"workers": 1 + (route == "workers")})


@given(
    st.integers(0, 2**32),
    st.integers(1, 6),
    st.integers(0, 20),
    st.sampled_from([1, 3, 500]),
    st.sampled_from(MODULATIONS),
    st.booleans(),
)
def test_a_linear_precoder_of_the_right_mean_power_is_never_refused(
    seed, users, spare_antennas, length, modulation, repeating
):
    rng = np.random.default_rng(seed)
    runner = FunctionRunner(PrecoderFunction.of(zf))
    gains = 10 ** rng.uniform(-2, 0, (users, 1))
    channel = np.complex64(complex_normal(rng, 1, users, users + spare_antennas) * gains)
    points = get_modulation(modulation).points
    symbols = rng.choice(points, (1, 2, users)).repeat(length, axis=1)
    for _ in range(30):
        symbols = symbols if repeating else rng.choice(points, (1, length, users))
        x, _, _ = runner.precode(channel, symbols, None)
        np.testing.assert_allclose(x, zf(channel, symbols), atol=1e-6)


@pytest.mark.parametrize("precoder", [zf_one_bit, "squid", "ide2", "wf", "wf-1bit"])
def test_unusable_input_is_silent_and_never_reaches_the_function(precoder):
    rng = np.random.default_rng(0)
    channels, symbols = complex_normal(rng, 3, 2, 16), complex_normal(rng, 3, 4, 2)
    runner = FunctionRunner(PrecoderFunction.of(precoder))
    clean, _, _ = runner.precode(channels, symbols, 0.1)
    channels[0], channels[2, 1, 1], symbols[1, 0], symbols[1, 3, 1] = 0, np.nan, 0, np.inf
    x, beta, faults = runner.precode(channels, symbols, 0.1)
    assert np.argwhere(x.any(-1)).tolist() == np.argwhere(beta).tolist() == [[1, 1], [1, 2]]
    assert np.count_nonzero(faults) == 10
    np.testing.assert_allclose(x[1, 1:3], clean[1, 1:3], atol=1e-6)


SOURCE = """
import numpy as np
STEPS, TABLE, calls = [1, 2], np.ones(3), 0
ROUND = np.floor
def helper(x): return ROUND(x + 1)
class Model:
    MODE = "soft"
    def __init__(self, offset): self.gain, self.offset, self.calls = 5 * 1, offset, 0
    def __call__(self, x):
        self.calls += 1
        return x * self.gain + self.offset + len(self.MODE)
def make(scale):
    model = Model(7)
    def mine(channels, symbols, bias=0.5):
        global calls
        calls += 1
        return [helper(model(s)) * scale for s in symbols], STEPS, TABLE, "text"
    return mine
mine = make(4)
"""


def compiled(source):
    names = {"__name__": "users_own"}
    exec(source, names)
    return names["mine"]


@pytest.mark.parametrize(
    "edit",
    [
        ("[1, 2]", "[1, 3]"),
        ("ones(3)", "zeros(3)"),
        ("x + 1", "x - 1"),
        ("floor", "ceil"),
        ("5 * 1", "6 * 1"),
        ("Model(7)", "Model(8)"),
        ("soft", "hard"),
        ("x * self", "x / self"),
        ("0.5", "0.6"),
        ("* scale", "+ scale"),
        ("text", "word"),
        ("make(4)", "make(3)"),
    ],
    ids=str,
)
def test_any_edit_of_what_a_function_uses_changes_its_fingerprint(edit):
    assert fingerprint(compiled(SOURCE.replace(*edit))) != fingerprint(compiled(SOURCE))


def test_calling_a_function_or_moving_it_down_its_file_keeps_its_fingerprint():
    function = compiled("# A comment\n" + SOURCE)
    function(None, [1])
    assert fingerprint(function) == fingerprint(compiled(SOURCE))


def test_a_checkpoint_resumes_in_a_new_process_until_the_code_changes(script, monkeypatch):
    words = ["sweep", "--precoder", f"{script}:mine", *FLAGS, "--drops", "120", "--workers", "1"]
    words += ["--output", str(script.with_name("out")), "--json"]

    def measure(self, index, stock=Experiment.measure):
        if index == 1:
            raise KeyboardInterrupt
        return stock(self, index)

    monkeypatch.setattr(Experiment, "measure", measure)
    assert main(words) == 130
    for file, edit in (("mine.py", FILE.replace("2 *", "3 *")), ("mine_helper.py", "TURN = 1j")):
        original = script.with_name(file).read_text()
        script.with_name(file).write_text(edit)
        refused = run_command(*words)
        assert refused.returncode == 2 and "differs from this one in precoders" in refused.stderr
        script.with_name(file).write_text(original)
    resumed = run_command(*words)
    assert "50/120" in resumed.stderr
    assert json.loads(resumed.stdout)["curves"][0]["one_bit"] is True
    ours = SweepResult.load(script.with_name("out.json"))["mine"]
    monkeypatch.undo()
    kernels = sweep("mrt-1bit", drops=120, workers=1, **LINK)["mrt-1bit"]
    np.testing.assert_allclose(ours.ber, kernels.ber, rtol=1e-3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_simulate_runs_a_file_and_keeps_its_prints_out_of_the_json(script, encoding):
    script.write_text(FILE, encoding, newline="\r\n")
    done = run_command("simulate", "--precoder", f"{script}:mine", *FLAGS, "--json")
    report = json.loads(done.stdout)
    assert (report["precoder"], report["one_bit"]) == ("mine", True)
    assert report["bit_errors"] == simulate("mrt-1bit", **LINK)["bit_errors"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("def other(h, s): ...", "has no function mine; it defines other"),
        ("mine = 3", "has no function mine"),
        ("def mine(:", "SyntaxError"),
        ("\nraise SystemExit(0)", "mine.py, line 2"),
        ("def mine(h, s):\n    return {}['key']", "mine raised KeyError: 'key'"),
    ],
)
def test_a_bad_file_is_explained(script, text, cause, capsys):
    script.write_text(text)
    assert main(["simulate", "--precoder", f"{script}:mine"]) == 2
    assert cause in capsys.readouterr().err


def test_only_the_command_line_runs_a_file(tmp_path):
    (tmp_path / "code.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    for load in (sweep, simulate, onebit.Parameters.load):
        with pytest.raises(FileNotFoundError):
            load(f"{tmp_path}/code.py:mine")
    assert not (tmp_path / "ran").exists()


def test_the_example_needs_the_power_that_the_manual_gives(tmp_path):
    words = ["--precoder", f"{ROOT}/examples/greedy.py:greedy", "--output", tmp_path, "--json"]
    output = run_python("-m", "gnuradio.onebit", "sweep", *words, "--drops", 500, "--seed", 5)
    [curve] = json.loads(output)["curves"]
    assert curve["one_bit"]
    assert curve["power_for_ber"][1]["power_db"]["value"] == pytest.approx(8.3, abs=0.2)
