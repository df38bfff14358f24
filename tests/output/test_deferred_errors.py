import errno
import resource
from contextlib import contextmanager

import h5py
import numpy as np
import pytest

from vemstokes.errors import OutputError
from vemstokes.output.deferred_errors import DeferredErrorFile
from vemstokes.output.hdf5 import common as hdf5


@contextmanager
def room_for(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_what_was_written_can_be_read_back_after_the_disk_filled_up(tmp_path):
    with (tmp_path / "file").open("xb+") as stream, room_for(5):
        file = DeferredErrorFile(stream)
        counts = file.write(b"abc"), file.write(b"defgh"), file.write(b"ij")
        file.seek(0)
        content = file.read()
    assert (counts, content) == ((3, 5, 2), b"abcdefghij")
    with pytest.raises(OSError, check=lambda error: error.errno == errno.EFBIG):
        file.close()


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.9999])
def test_a_disk_that_fills_up_at_any_point_leaves_the_earlier_file_and_the_library_whole(tmp_path, share):
    def write(value):
        with hdf5.create(path, "solution") as file:
            file["large"], file["text"] = np.full(100_000, value), "words"

    path = tmp_path / "result.h5"
    write(1)
    before = path.read_bytes()
    with pytest.raises(OutputError, match="the write failed"), room_for(int(share * len(before))):
        write(2)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)
    write(3)
    with h5py.File(path) as file:
        assert set(file["large"][()]) == {3}
