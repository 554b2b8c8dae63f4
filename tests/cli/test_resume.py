import json
import resource
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from helpers import PAPER

import link_sims

COMMAND = [sys.executable, "-m", "link_sims"]
# Under the stopping rule, and long enough to be killed in the middle.
SETTINGS = {"link.snr_db": [20, 30], "code.n": 1024, "stop.precision": 0.01, "wander.model": "m.json"}
ARGUMENTS = [
    "run",
    "link.toml",
    "--json",
    "--output",
    "out",
    *(f"--set={k}={v}" for k, v in SETTINGS.items()),
]


@pytest.fixture
def unbroken(cli):
    PAPER.save("m.json")
    Path("link.toml").write_text(Path("link.toml").read_text().replace("frames = 200", "max_frames = 120000"))
    return link_sims.run(link_sims.Scenario("link.toml", SETTINGS), workers=3).points


@contextmanager
def started(*command, **options):
    with subprocess.Popen(
        command, **{"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL} | options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def saved_units():
    return sum(path.read_bytes().count(b"\n") for path in Path("out").glob("unfinished-*"))


def test_a_killed_run_goes_on_to_the_same_counts(cli, unbroken):
    with started(*COMMAND, *ARGUMENTS, "--workers", "1") as process:
        wait_for(lambda: saved_units() > 25)
        assert "in use by another run" in cli("run", "link.toml", "--output", "out", code=2).stderr
        assert process.poll() is None
    (journal,) = Path("out").glob("unfinished-*")
    journal.write_bytes(journal.read_bytes()[:-9])  # as if the kill tore the last line

    original = Path("m.json").read_bytes()
    PAPER.replace(gamma=0.8).save("m.json")
    assert json.loads(cli(*ARGUMENTS).stdout)["resumed_units"] == 0
    Path("m.json").write_bytes(original)

    resumed = json.loads(cli(*ARGUMENTS).stdout)
    assert resumed["resumed_units"] >= 25
    assert resumed["points"] == unbroken
    assert not saved_units()


def test_a_full_disk_is_a_clear_error_and_loses_nothing(cli, unbroken):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1500, 1500))

    failed = subprocess.run([*COMMAND, *ARGUMENTS], capture_output=True, text=True, preexec_fn=limit)
    assert failed.returncode == 1
    assert "What was saved before is kept" in failed.stderr
    assert "Traceback" not in failed.stderr
    resumed = json.loads(cli(*ARGUMENTS).stdout)
    assert resumed["resumed_units"] > 5
    assert resumed["points"] == unbroken


@contextmanager
def cluster(folder, workers):
    """Yields its address, and its processes, the scheduler's first."""
    distributed = pytest.importorskip("distributed")
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def dask(*arguments):
            return stack.enter_context(started(sys.executable, "-m", "dask", *arguments, *quiet, cwd=folder))

        processes = [dask("scheduler", "--port", "0", "--scheduler-file", "s.json")]
        wait_for(lambda: (folder / "s.json").exists() and (folder / "s.json").read_text().endswith("}"))
        address = json.loads((folder / "s.json").read_text())["address"]
        processes += [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(workers)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
        yield address, processes


def test_a_cluster_that_loses_a_worker_gives_the_same_counts(unbroken, tmp_path_factory):
    with (
        cluster(tmp_path_factory.mktemp("workers"), 2) as (address, processes),
        started(*COMMAND, *ARGUMENTS, "--scheduler", address) as run,
    ):
        wait_for(lambda: saved_units() > 25)
        Path("m.json").unlink()  # the workers never needed it
        processes[1].kill()
        assert run.poll() is None
        assert json.loads(run.communicate(timeout=200)[0])["points"] == unbroken


@pytest.mark.parametrize("ending", ["kill", "terminate"])
def test_a_scheduler_that_dies_is_one_line_and_the_run_goes_on(cli, unbroken, tmp_path_factory, ending):
    with (
        cluster(tmp_path_factory.mktemp("workers"), 1) as (address, processes),
        started(*COMMAND, *ARGUMENTS, "--scheduler", address, stderr=subprocess.PIPE, text=True) as run,
    ):
        wait_for(lambda: saved_units() > 25)
        getattr(processes[0], ending)()
        lines = [line for line in run.communicate(timeout=200)[1].splitlines() if not line.endswith("%")]
    assert run.returncode == 1
    assert len(lines) == 1, lines
    assert "stopped answering" in lines[0]
    resumed = json.loads(cli(*ARGUMENTS).stdout)
    assert resumed["resumed_units"] > 25
    assert resumed["points"] == unbroken
