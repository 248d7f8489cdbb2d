"""Random channels in random layouts are never misread in silence, and every cure works."""

import numpy as np
import pytest
from channel_files import CONTAINERS, NAMED, channels, offered, read_with_warning
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

AXES = ("drop", "subcarrier", "user", "rx", "antenna", "path")
WRITERS = NAMED | CONTAINERS


@st.composite
def arrays(draw):
    """(the stored array, its axes, the channels that it stands for)"""
    further = draw(st.sets(st.sampled_from(("drop", "subcarrier", "rx", "path")), max_size=3))
    names = [name for name in AXES if name in {"user", "antenna", *further}]
    values = channels(*(draw(st.integers(2, 5)) if n in names else 1 for n in AXES))
    drops, users = np.prod(values.shape[:2]), np.prod(values.shape[2:4])
    expected = values.sum(axis=-1).reshape(drops, users, -1)
    order = draw(st.permutations(range(len(names))))
    return values.squeeze().transpose(order), [names[axis] for axis in order], expected


def attempt(path, options):
    """The channels or None, and the warning or the refusal."""
    try:
        return read_with_warning(path, **options)
    except ValueError as error:
        return None, str(error)


def check(path, expected, truth, sizes):
    """`truth` is the options that the file's author would give."""
    options = {"users": expected.shape[1], "antennas": expected.shape[2]} if sizes else {}
    found, message = attempt(path, options)
    if found is not None and not message:
        assert_allclose(found, expected, atol=1e-5)
    elif found is not None:  # what was inferred can be confirmed
        confirmed, warning = read_with_warning(path, **options, **dict(offered(message)))
        assert not warning and np.array_equal(confirmed, found)
    else:  # each choice leads on
        choices = [dict([option]) for option in offered(message)]
        results = [attempt(path, options | choice) for choice in choices]
        assert choices or "give axes" in message
        assert all(values is not None or "axes" in text for values, text in results)
    found, warning = read_with_warning(path, **options, **truth)
    assert_allclose(found, expected, atol=1e-5)
    assert not warning


@settings(max_examples=120)
@given(
    array=arrays(),
    writer=st.sampled_from(sorted(WRITERS)),
    name=st.sampled_from(["H", "csi", "G"]),
    beside=st.sets(st.sampled_from(["W", "y", "position", "gains", "axes"])),
    form=st.sampled_from(["whole", "parts", "cell"]),
    sizes=st.booleans(),
)
def test_arrays(tmp_path_factory, array, writer, name, beside, form, sizes):
    stored, axes, expected = array
    _, users, antennas = expected.shape
    variables, truth = {name: stored}, ",".join(axes)
    if form == "parts":
        variables = {f"{name}_re": stored.real, f"{name}_im": stored.imag}
    elif form == "cell" and writer in CONTAINERS:
        variables, truth = {name: list(stored)}, "{" + truth.replace(",", "},", 1)
    others = {"W": channels(antennas, users), "y": channels(users, antennas)}
    others |= {"position": np.ones((users, 3)), "gains": np.ones((users, antennas))}
    others["axes"] = np.bytes_(truth) if writer == "hdf5" else truth
    path = tmp_path_factory.getbasetemp() / "any"
    WRITERS[writer](path, variables | {key: others[key] for key in sorted(beside)})
    check(path, expected, {"variable": name, "axes": truth}, sizes)


@settings(max_examples=60)
@given(
    array=arrays(),
    wide=st.booleans(),
    halves=st.sampled_from([["h"], ["re", "im"], ["mag", "phase_rad"]]),
    delimiter=st.sampled_from(",;\t "),
    seed=st.integers(0, 99),
    sizes=st.booleans(),
)
def test_tables(tmp_path_factory, array, wide, halves, delimiter, seed, sizes):
    stored, axes, expected = array
    split = {"h": complex, "re": np.real, "im": np.imag, "mag": abs, "phase_rad": np.angle}
    indices = axes[:-1] if wide else axes
    columns = [f"_{axes[-1]}{n}" for n in range(stored.shape[-1])] if wide else [""]
    rows = [
        [*index, *(split[half](h) for h in np.ravel(stored[index]).tolist() for half in halves)]
        for index in np.ndindex(stored.shape[: len(indices)])
    ]
    np.random.default_rng(seed).shuffle(rows)
    rows.insert(0, [*indices, *(half + column for column in columns for half in halves)])
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("".join(delimiter.join(map(str, row)) + "\n" for row in rows))
    check(path, expected, {}, sizes)


@pytest.mark.parametrize("scale", [1, 1e-6, 1e3])
@pytest.mark.parametrize("precision", [np.complex64, np.complex128])
def test_raw_complex128_is_named(tmp_path, scale, precision):
    values = (scale * channels(2, 3, 7).astype(complex) / 3).astype(precision)
    values.astype(complex).tofile(path := tmp_path / "f.bin")
    assert "likely raw complex128" in attempt(path, {"users": 3, "antennas": 7})[1]
    values.astype(np.complex64).tofile(path)
    check(path, values.astype(np.complex64), {"axes": "drop,user,antenna"}, sizes=True)
