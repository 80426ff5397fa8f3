import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

# The test processes already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("ECIMG_CORES", "1")

# A shell's background job ignores Ctrl-C, and so would the commands that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

# A cache for this run and its workers alone, so that no test passes on a stale table.
if "ECIMG_CACHE_DIR" not in os.environ:
    CACHE = tempfile.TemporaryDirectory(prefix="ecimg-cache-")
    os.environ["ECIMG_CACHE_DIR"] = CACHE.name

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def scans():
    """The folder of finite-element scans: NAME.csv, with its true defects in NAME.json."""
    return ROOT / "tests" / "data"


@pytest.fixture(scope="session")
def published():
    """The folder of other people's results, which this project may not hold a copy of."""
    folder = ROOT.parent / "shared" / "reference" / "published"
    if not folder.is_dir():
        pytest.skip("the published reference data is not beside this checkout")
    return folder


@pytest.fixture
def cli(tmp_path):
    """Run `ecimg` in a real process in tmp_path. It must succeed, or fail cleanly if `fails`."""

    def run(*arguments, fails=False, **keywords):
        command = [sys.executable, "-m", "ecimg", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **keywords)
        assert "Traceback" not in done.stderr, done.stderr
        assert (done.returncode != 0) == fails, done.stderr
        return done

    return run


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, exactly."""

    def write(contents, name="scan.csv"):
        path = tmp_path / name
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return path

    return write
