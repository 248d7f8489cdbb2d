"""What every writer does to a file that is already there."""

import errno
import os
import stat
import struct

import pytest
from gnuradio.onebit._utils.files import atomic_path, remove_unless_read_only, write_text
from gnuradio.onebit.cli.main import main

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.txt"
    path.write_text("old")
    return path


@pytest.mark.parametrize("bits", [0o444, 0o400, 0o466])
@pytest.mark.parametrize("name", ["old.txt", "link.txt"])
def test_a_read_only_file_is_refused_before_the_work(old, bits, name):
    old.with_name("link.txt").symlink_to(old.name)
    old.chmod(bits)
    refusal = pytest.raises(PermissionError, match=f"{name}: it is read-only")
    with refusal, atomic_path(old.with_name(name)):
        pytest.fail("the work began")
    assert (old.read_text(), mode(old)) == ("old", bits)


def test_a_file_made_read_only_during_the_work_is_kept(old):
    with pytest.raises(PermissionError, match="read-only"), atomic_path(old) as temporary:
        temporary.write_text("new")
        old.chmod(0o444)
    assert (old.read_text(), list(old.parent.iterdir())) == ("old", [old])


@pytest.mark.parametrize("bits", [0o600, 0o640, 0o666, 0o755])
@pytest.mark.parametrize("removed", [False, True])
def test_the_new_file_is_private_until_it_takes_the_old_mode(old, bits, removed):
    old.chmod(bits)
    with atomic_path(old) as temporary:
        temporary.write_text("new")
        assert mode(temporary) == 0o600
        if removed:
            old.unlink()
    assert (old.read_text(), mode(old)) == ("new", bits)


def test_a_first_file_has_the_usual_mode(old):
    write_text(old.with_name("first.txt"), "new")
    assert mode(old.with_name("first.txt")) == mode(old)


@as_root
def test_owner_and_group_are_kept(old):
    os.chown(old, 1234, 5678)
    write_text(old, "new")
    assert (old.stat().st_uid, old.stat().st_gid) == (1234, 5678)


@as_root
def test_another_group_does_not_get_the_old_groups_rights(old, monkeypatch):
    def refuse(*_):
        raise PermissionError

    os.chown(old, -1, 5678)
    old.chmod(0o674)
    monkeypatch.setattr(os, "chown", refuse)
    write_text(old, "new")
    assert mode(old) == 0o644


def test_an_access_list_is_kept_and_none_is_gained(old):
    # Kind, rights and id: the owner, one more reader, the group, the mask and everyone else.
    entries = [(1, 6, -1), (2, 4, os.getuid()), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    rights = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    try:
        os.setxattr(old.parent, "system.posix_acl_default", rights)
    except OSError as error:
        assert error.errno == errno.ENOTSUP
        pytest.skip("this file system has no access lists")
    write_text(old, "new")
    assert "system.posix_acl_access" not in os.listxattr(old)
    os.removexattr(old.parent, "system.posix_acl_default")
    os.setxattr(old, "system.posix_acl_access", rights)
    write_text(old, "newer")
    assert os.getxattr(old, "system.posix_acl_access") == rights


def test_a_link_keeps_pointing_to_the_new_file(old):
    link = old.with_name("link.png")
    link.symlink_to(old.name)
    old.chmod(0o640)
    with atomic_path(link) as temporary:
        temporary.write_text(temporary.suffix)
    assert (link.is_symlink(), old.read_text(), mode(old)) == (True, ".png", 0o640)


@pytest.mark.parametrize(("to", "message"), [("link", "form a loop"), ("gone/a", "gone does not")])
def test_a_link_to_nowhere_is_refused(tmp_path, to, message):
    (tmp_path / "link").symlink_to(to)
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        write_text(tmp_path / "link", "new")


@pytest.mark.parametrize(("bits", "kept"), [(0o444, True), (0o644, False)])
def test_only_a_writable_file_is_removed(old, bits, kept):
    old.chmod(bits)
    remove_unless_read_only(old)
    assert old.exists() == kept


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("sweep --output out", "out.pdf"),
        ("sweep --output out", "out.checkpoint"),
        ("simulate --constellation out.png", "out.png"),
        ("demo", "constellation.png"),
        ("bench --plot out.png", "out.png"),
        ("channels generate rayleigh --count 1 -o out.npy", "out.npy"),
        ("channels describe rayleigh --plot out.png", "out.png"),
        ("train --output out.json", "out.json"),
        ("reproduce --output .", "paper-berlin-nlos.pdf"),
        ("reproduce --output .", "rayleigh.json"),
        ("loopback --send sent --output-dir .", "user0-sent"),
    ],
)
def test_commands_refuse_a_read_only_output_at_once(tmp_path, monkeypatch, capsys, command, name):
    monkeypatch.setattr("gnuradio.onebit.cli.reproduce.require_torch", lambda: None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sent").write_text("sent")
    (tmp_path / name).write_text("old")
    (tmp_path / name).chmod(0o444)
    assert main(command.split()) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert f"{name}: it is read-only" in printed.err
    files = {path.name: path.read_text() for path in tmp_path.rglob("*") if path.is_file()}
    assert files == {"sent": "sent", name: "old"}
