import os
import subprocess
import sys
from pathlib import Path

import pytest

import fso_channel
import link_sims
from fso_channel.support.backend import sionna_backend

ROOT = Path(__file__).parents[1]
IDEAL = ["--set=code.kind=ideal", "--set=link.snr_db=9", "--set=interleaver.depth=0"]


def python(script, cwd=ROOT, **environment):
    inherited = {key: value for key, value in os.environ.items() if key != "KERAS_BACKEND"}
    options = {"capture_output": True, "text": True, "cwd": cwd, "env": inherited | environment}
    return subprocess.run([sys.executable, "-c", script], **options)


def test_imports_point_one_way():
    result = python(
        "from importlinter.cli import lint_imports; raise SystemExit(lint_imports(no_cache=True))"
    )
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        ["--help"],
        ["fades", "csir-150m", "--set", "fades.samples=1e4"],
        ["run", "csir-150m", "--set", "stop.frames=9", "--set", "link.snr_db=9"],
        ["outage", "csir-150m", *IDEAL],
    ],
)
def test_light_commands_load_no_framework(arguments, tmp_path):
    script = (
        f"import sys, fso_channel; from link_sims.cli import app; app({arguments}, standalone_mode=False);"
        "print({'keras', 'tensorflow', 'torch'} & set(sys.modules))"
    )
    result = python(script, tmp_path)
    assert result.stdout.endswith("set()\n"), result.stderr
    assert "Error" not in result.stderr


@pytest.mark.backend
def test_the_backend_follows_sionna_and_a_mismatch_says_how_to_mend_it():
    assert (
        python("import fso_channel, os; print(os.environ['KERAS_BACKEND'])").stdout.strip()
        == sionna_backend()
    )
    other = "torch" if sionna_backend() == "tensorflow" else "tensorflow"
    assert (
        f"export KERAS_BACKEND={sionna_backend()}"
        in python("import fso_channel.layers", KERAS_BACKEND=other).stderr
    )


@pytest.mark.parametrize("package", [fso_channel, link_sims])
def test_every_public_name_exists(package):
    assert all(getattr(package, name) is not None for name in package.__all__)
