import errno
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from socd.daemon.state.arrays import store_snapshot
from socd.daemon.state.codec import Identity, SavedState, UnusableStateError, decode, encode
from socd.daemon.state.directory import LockedDirectory
from socd.daemon.state.downtime import Moment
from socd.daemon.state.file import StateFile
from socd.daemon.state.saver import Saver
from socd_drivers.errors import InputError
from tests.support.broker import wait_until

STATE = SavedState(
    Identity("shed", "samsung-30t", None),
    4,
    Moment("boot", 1.0, None),
    store_snapshot({"x": np.arange(8.0).reshape(4, 2)}),
)
CONTENT = encode(STATE)

# Forked from a process with no threads, since starting Python 200 times would take minutes.
KILLER = """
import os, random, signal, sys, time
from pathlib import Path
from socd.daemon.state.directory import LockedDirectory
from socd.daemon.state.file import StateFile

folder, during_save = Path(sys.argv[1]), 0
random.seed(0)
for _ in range(200):
    file = StateFile(LockedDirectory(folder, "state_dir"), "shed")
    state = file.load()
    assert state.cell_count == 4
    if (child := os.fork()) == 0:
        while True:
            file.write(state)
    time.sleep(random.uniform(0.002, 0.02))
    os.kill(child, signal.SIGKILL)
    assert os.WIFSIGNALED(os.waitpid(child, 0)[1])
    during_save += (folder / "shed.state.partial").exists()
print(during_save)
"""


@pytest.fixture
def file(tmp_path):
    directory = LockedDirectory(tmp_path / "state", "state_dir")
    directory.claim()
    yield StateFile(directory, "shed")
    directory.release()


def test_a_state_reads_back(file):
    assert file.load() is None
    file.write(STATE)
    assert file.load() == STATE


@given(st.integers(0, len(CONTENT) - 1), st.integers(1, 255))
def test_any_changed_byte_or_lost_end_is_noticed(index, mask):
    changed = bytearray(CONTENT)
    changed[index] ^= mask
    for damaged in (bytes(changed), CONTENT[:index]):
        with pytest.raises(UnusableStateError):
            decode(damaged)


def test_a_file_that_was_not_loaded_is_never_overwritten(file):
    for content in (b"first", b"second"):
        file.path.write_bytes(content)
        file.disown()
        file.write(STATE)
    asides = sorted(file.path.parent.glob("shed.state.aside-*"))
    assert [path.read_bytes() for path in asides] == [b"first", b"second"]


def test_a_file_that_cannot_be_set_aside_is_not_overwritten_either(file, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    file.path.write_bytes(b"unknown")
    monkeypatch.setattr(Path, "rename", refuse)
    with pytest.raises(OSError, match="not permitted"):
        file.write(STATE)
    assert file.path.read_bytes() == b"unknown"


def test_the_data_is_synced_before_the_rename_and_the_directory_after(file, monkeypatch):
    seen = []
    monkeypatch.setattr(os, "fsync", lambda fd: seen.append((os.fstat(fd), file.path.exists())))
    file.write(STATE)
    (data, renamed_before), (folder, renamed_after) = seen
    assert (data.st_ino, data.st_size) == (file.path.stat().st_ino, len(CONTENT))
    assert folder.st_ino == file.path.parent.stat().st_ino
    assert (renamed_before, renamed_after) == (False, True)


def test_a_full_disk_keeps_the_old_state_and_saving_resumes(file):
    file.write(STATE)
    file.path.with_suffix(".state.partial").symlink_to("/dev/full")
    saver = Saver(file)
    saver.save(STATE)
    assert wait_until(lambda: saver.status.problem) == "No space left on device"
    assert file.path.read_bytes() == CONTENT
    saver.save(STATE)
    saver.close()
    assert (saver.status.failures, saver.status.problem) == (1, None)


def test_a_directory_that_was_removed_is_made_and_locked_again(file):
    shutil.rmtree(file.path.parent)
    file.write(STATE)
    assert file.load() == STATE
    with pytest.raises(InputError, match="in use by another socd"):
        LockedDirectory(file.path.parent, "state_dir").claim()


def test_a_writer_killed_200_times_always_leaves_a_state_that_loads(tmp_path):
    noise = np.frombuffer(random.Random(0).randbytes(500_000), np.uint8)
    large = SavedState(STATE.pack, 4, STATE.last_sample, store_snapshot({"x": noise}))
    (tmp_path / "shed.state").write_bytes(encode(large))
    during_save = subprocess.check_output([sys.executable, "-c", KILLER, tmp_path])
    assert int(during_save) > 0
    assert decode((tmp_path / "shed.state").read_bytes()) == large
    assert not list(tmp_path.glob("*aside*"))
