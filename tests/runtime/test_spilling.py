import tempfile

import numpy as np
import pytest
from support import warnings_in

from vemstokes.runtime.spilling import Spilled


@pytest.mark.parametrize("has_room", [True, False])
def test_a_value_comes_back_and_leaves_no_file(tmp_path, monkeypatch, caplog, has_room):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path if has_room else tmp_path / "missing"))
    spilled = Spilled(np.arange(5))
    assert spilled().tolist() == spilled().tolist() == [0, 1, 2, 3, 4]
    assert not list(tmp_path.iterdir())
    assert ("Set TMPDIR" in warnings_in(caplog)) != has_room
