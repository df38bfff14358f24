"""`check` refuses what `run` refuses, in the same words."""

import json
from pathlib import Path

import pytest

GRID = {"mesh": {"family": "squares", "n": 4}}
REFUSED = {
    "a driven periodic slip channel": {
        "force": [1, 0],
        "periodic": [["left", "right"]],
        "boundaries": {"default": "slip"},
    },
    "a net traction": {"boundaries": {"left": {"traction": [1, 0]}, "default": {"traction": [0, 0]}}},
    "a viscosity that is negative in a sliver": {"viscosity": "x - 0.02", "boundaries": {"default": "no-slip"}},
    "a force that is undefined in a sliver": {"force": ["sqrt(x - 0.02)", 0], "boundaries": {"default": "no-slip"}},
}


@pytest.mark.parametrize("name", REFUSED)
def test_check_refuses_what_run_refuses(cli, name):
    Path("case.yaml").write_text(json.dumps(GRID | REFUSED[name]))
    checked, run = cli("check", "case.yaml", "-q"), cli("run", "case.yaml", "-q")
    assert (checked.status, checked.out, checked.err) == (2, "", run.err)
    assert run.status == 2
