"""No leftover of an interrupted save makes the next one wait for ever."""

import errno
import time
from pathlib import Path

import pytest

from vemstokes.errors import OutputError
from vemstokes.output import lock


@pytest.fixture
def left(tmp_path, monkeypatch):
    """The lock's folder, as an interrupted save of `case.h5` leaves it. A long wait for it fails the test."""
    naps = iter(range(1000))
    monkeypatch.setattr(time, "sleep", lambda _: next(naps, None) is not None or pytest.fail("It waits for ever."))
    monkeypatch.setattr(lock, "STALE_AFTER_SECONDS", 0)
    (folder := tmp_path / ".case.h5.turn").mkdir()
    return folder


@pytest.mark.parametrize("has_ticket", [True, False])
def test_where_no_folder_can_be_renamed_onto_another(left, monkeypatch, has_ticket):
    def rename_as_windows_does(old, new):
        if new.exists():
            raise FileExistsError(errno.EEXIST, "Cannot create a file when that file already exists")
        old.replace(new)

    if has_ticket:
        (left / "1@elsewhere@0").mkdir()
    monkeypatch.setattr(Path, "rename", rename_as_windows_does)
    with lock.exclusive(left.with_name("case.h5")) as held:
        assert list(left.iterdir()) == [held.ticket]
    assert not list(left.parent.iterdir())


def test_one_that_cannot_be_removed_is_named(left, monkeypatch):
    def forbidden(path):
        raise PermissionError(errno.EACCES, "Permission denied")

    (left / "1@elsewhere@0").touch()
    monkeypatch.setattr(Path, "unlink", forbidden)
    with pytest.raises(OutputError, match=r"\.case\.h5\.turn: .* Delete it"), lock.exclusive(left.with_name("case.h5")):
        pytest.fail("The lock is another's.")
