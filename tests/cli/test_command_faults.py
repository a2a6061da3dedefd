"""The `bwca` command when files are odd and things go wrong."""

# ruff: noqa: F811  (the fixture `run` is imported)

import errno
import os
import signal
import stat
import threading
from pathlib import Path

import pytest
from commands import DATA, names, piped, posix_only, run, spawn  # noqa: F401
from samples import noise

import bwca
from bwca._io import new_file
from bwca._levels import levels
from bwca._pipeline import runner

NAMED = "from bwca._io import new_file; new_file._OPEN_FILES = '/absent'\n"

# Stands for a long kernel: it runs in C, without the GIL, and no signal ends it.
STUCK = """
import hashlib, os
from bwca._levels import levels
def encode(*_):
    os.write(1, b"!")
    hashlib.pbkdf2_hmac("sha256", b"", b"salt", 2**31 - 1)
levels.encode = encode
"""


@pytest.fixture(params=["nameless", "named"])
def either_way(request, monkeypatch):
    """Where files cannot start without a name, they start with a temporary one."""
    if request.param == "named":
        monkeypatch.setattr(new_file, "_OPEN_FILES", "/absent")


def during_encoding(monkeypatch, action):
    real = levels.encode
    monkeypatch.setattr(levels, "encode", lambda *arguments: (action(), real(*arguments))[1])


def mode_of(path):
    return stat.S_IMODE(os.stat(path).st_mode)


@posix_only
@pytest.mark.parametrize("mode", [0o400, 0o640, 0o755])
def test_mode_and_times_are_kept(run, either_way, mode):
    os.chmod("data", mode)
    os.utime("data", ns=(10**18, 10**18 + 5000))
    assert (run("data").status, run("-d", "data.bwca", "-o", "back").status) == (0, 0)
    for name in ("data.bwca", "back"):
        assert (mode_of(name), os.stat(name).st_mtime_ns) == (mode, 10**18 + 5000)
    assert names() == ["back", "data", "data.bwca"]


@posix_only
def test_nobody_else_can_read_the_output_meanwhile(run, monkeypatch):
    seen = []
    monkeypatch.setattr(new_file, "_OPEN_FILES", "/absent")
    during_encoding(
        monkeypatch, lambda: seen.extend((name, mode_of(name)) for name in names() if name != "data")
    )
    assert run("data").status == 0
    ((name, mode),) = seen
    assert name != "data.bwca" and mode == 0o600


@posix_only
def test_another_group_gains_nothing(run, monkeypatch):
    os.chmod("data", 0o664)
    real, inode = os.fstat, os.stat("data").st_ino

    def fstat(descriptor):
        found = real(descriptor)
        return found if found.st_ino == inode else os.stat_result((*found[:5], found.st_gid + 1, *found[6:]))

    monkeypatch.setattr(os, "fstat", fstat)
    assert (run("data").status, mode_of("data.bwca")) == (0, 0o644)


@pytest.mark.parametrize("name", ["a b", "-x", "[red]x", "a\nb", "n" * 250, "\udcff\udcfe"], ids=ascii)
def test_awkward_names(run, either_way, name):
    try:
        os.rename("data", name)
    except OSError:
        pytest.skip("this file system refuses the name")
    assert (len(run("-v", "--rm", "--", name).errors), names()) == (1, [name + ".bwca"])
    assert len(run("-l", "--", name + ".bwca").out.splitlines()) == 2
    assert run("-d", "--", name + ".bwca").status == 0
    assert Path(name).read_bytes() == DATA


@posix_only
def test_links(run):
    os.symlink("data", "soft")
    assert (run("soft").status, run("--rm", "soft").status, names()) == (2, 2, ["data", "soft"])
    assert run("-c", "soft").out == bwca.compress(DATA)
    assert (run("-f", "--rm", "soft").status, names()) == (0, ["data", "soft.bwca"])
    os.link("data", "hard")
    assert (run("--rm", "hard").status, run("hard").status) == (2, 0)
    assert "hard" in names()


@posix_only
def test_a_link_in_the_outputs_place_is_not_followed(run):
    os.symlink("victim", "data.bwca")
    assert (run("data").status, run("-f", "data").status) == (1, 0)
    assert names() == ["data", "data.bwca"] and not os.path.islink("data.bwca")


@posix_only
def test_the_output_is_never_the_input(run):
    os.symlink("data", "soft")
    os.link("data", "hard")
    for target in ("data", "./data", "soft", "hard"):
        result = run("-f", "--rm", "data", "-o", target)
        assert (result.status, result.errors) == (1, [f"bwca: {target}: is the input file too"])
    with open("data", "ab") as same:
        assert piped("-c", "data", stdout=same).status == 1
    assert Path("data").read_bytes() == DATA


@posix_only
def test_fifos_and_devices(run):
    os.mkfifo("fifo")
    assert (run("fifo").status, run("-f", "fifo").status) == (2, 2)
    threading.Thread(target=Path("fifo").write_bytes, args=(DATA,), daemon=True).start()
    assert run("-c", "fifo").out == bwca.compress(DATA)
    with spawn("-f", "--rm", "data", "-o", "fifo") as process:
        assert Path("fifo").read_bytes() == bwca.compress(DATA)
    assert (process.returncode, names(), Path("fifo").is_fifo()) == (0, ["data", "fifo"], True)


def test_a_file_that_appears_meanwhile_is_not_replaced(run, either_way, monkeypatch):
    during_encoding(monkeypatch, lambda: Path("data.bwca").write_bytes(b"precious"))
    assert (run("--rm", "data").status, names()) == (1, ["data", "data.bwca"])
    assert Path("data.bwca").read_bytes() == b"precious"


def test_an_input_that_grows_meanwhile_is_not_removed(run, monkeypatch):
    during_encoding(monkeypatch, lambda: Path("data").write_bytes(DATA + b"more"))
    result = run("--rm", "data")
    assert result.status == 1 and "changed" in result.errors[0] and "data" in names()


@pytest.mark.parametrize("flag", ["--verify", "--rm"])
def test_verification_catches_a_faulty_coder(run, either_way, monkeypatch, flag):
    monkeypatch.setattr(levels, "encode", lambda data, *_: runner.Block(b"", bytes(data)[::-1]))
    result = run(flag, "data")
    assert (result.status, names()) == (1, ["data"])
    assert "verification failed" in result.errors[0]


@posix_only
def test_rm_syncs_the_file_and_its_folder_first(run, monkeypatch):
    seen = []
    monkeypatch.setattr(
        new_file, "sync_file", lambda fd: seen.append((stat.S_ISDIR(os.fstat(fd).st_mode), names()))
    )
    assert (run("--rm", "data").status, names()) == (0, ["data.bwca"])
    assert [(folder, "data" in there, "data.bwca" in there) for folder, there in seen] == [
        (False, True, False),
        (True, True, True),
    ]


def test_a_failed_sync_keeps_the_input(run, either_way, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(new_file, "sync_file", full)
    assert (run("--rm", "data").status, names()) == (1, ["data"])


@posix_only
@pytest.mark.parametrize("prelude", ["", NAMED], ids=["nameless", "named"])
def test_a_full_disk(run, prelude):
    Path("data").write_bytes(noise(50000))
    Path("data.bwca").write_bytes(b"precious")
    prelude += "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000))"
    result = piped("-f", "--rm", "data", prelude=prelude)
    assert (result.status, result.errors) == (1, [f"bwca: data.bwca: {os.strerror(errno.EFBIG)}"])
    assert (names(), Path("data.bwca").read_bytes()) == (["data", "data.bwca"], b"precious")


def test_running_out_of_memory(run, monkeypatch):
    during_encoding(monkeypatch, lambda: bytes(1 << 60))
    result = run("--rm", "data")
    assert (result.status, names()) == (1, ["data"])
    assert "out of memory" in result.errors[0]


@posix_only
@pytest.mark.parametrize(
    ("name", "prelude"), [("SIGINT", NAMED), ("SIGTERM", NAMED), ("SIGINT", ""), ("SIGKILL", "")]
)
def test_a_signal_in_the_middle_of_a_kernel(run, name, prelude):
    number = getattr(signal, name)
    prelude += "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with spawn("-T1", "--rm", "data", prelude=prelude + STUCK) as process:
        try:
            assert process.stdout.read(1) == b"!"
            process.send_signal(number)
            assert (process.wait(30), process.stderr.read()) == (-number, b"")
        finally:
            process.kill()
    left = names() if name != "SIGKILL" else [each for each in names() if not each.endswith(".tmp")]
    assert (left, Path("data").read_bytes()) == (["data"], DATA)


@posix_only
def test_a_closed_pipe_ends_quietly(run):
    Path("x.bwca").write_bytes(bwca.compress(noise(1000)) * 300)
    with spawn("-dc", "x.bwca") as process:
        process.stdout.close()
        assert (process.wait(60), process.stderr.read()) == (-signal.SIGPIPE, b"")


@posix_only
def test_a_non_blocking_input_is_read_to_its_end():
    prelude = "import os, select; os.set_blocking(0, False); wait = select.select\n"
    prelude += "select.select = lambda *lists: (os.write(2, b'!'), wait(*lists))"
    with spawn(prelude=prelude) as process:
        assert process.stderr.read(1) == b"!"
        assert process.communicate(DATA)[0] == bwca.compress(DATA)


def test_a_flush_passes_through_the_command():
    with spawn("-d", "-T4") as process, bwca.open(process.stdin, "wb") as writer:
        for data in (b"hello", DATA * 10):
            writer.write(data)
            writer.flush()
            assert process.stdout.read(len(data)) == data


@posix_only
def test_terminals_get_no_compressed_data(run):
    near, far = os.openpty()
    with open(near, "rb"), open(far, "wb") as terminal:
        for flags, stream in [("-cf data", "stdout"), ("-d", "stdin")]:
            result = piped(*flags.split(), data=None, **{stream: terminal})
            assert result.status == 1 and "terminal" in result.errors[0]


@posix_only
def test_output_from_a_pipe_follows_the_umask(run):
    os.mkfifo("fifo", 0o600)
    threading.Thread(target=Path("fifo").write_bytes, args=(DATA,), daemon=True).start()
    umask = os.umask(0o027)
    try:
        assert (run("fifo", "-o", "named").status, piped("-o", "standard", data=DATA).status) == (0, 0)
    finally:
        os.umask(umask)
    assert mode_of("named") == mode_of("standard") == 0o640


def test_a_missing_folder_is_reported_by_the_users_path(run, either_way):
    assert run("data", "-o", "absent/out").errors == [f"bwca: absent/out: {os.strerror(errno.ENOENT)}"]
