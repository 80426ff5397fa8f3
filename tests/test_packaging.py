"""ecimg as users get it: installed in a clean environment, and run outside the checkout."""

import itertools
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from functools import cached_property
from pathlib import Path

import pytest
from uv import find_uv_bin

import ecimg
from tools.manual import ROOT, blocks

LOCK = ROOT / "requirements.lock"
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
PROJECT = SETTINGS["project"]
SOURCES = ["pyproject.toml", "README.md", "LICENSE", ".gitignore"]
SOURCES += ["ecimg", "plugins", "hardware_profiles"]
IMPORT = re.compile(r"^ *(?:import|from) (\w+)(?:$|[.,]| as | import )", re.MULTILINE)
PRINT_MISSING = """
import importlib.util, sys
print(*(name for name in sys.argv[1:] if not importlib.util.find_spec(name)))
"""

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the commands are a POSIX shell's")


class Clean:
    """A new virtual environment, and an empty folder to work in."""

    def __init__(self, folder):
        self.folder, self.venv = folder / "work", folder / "venv"
        self.folder.mkdir()
        dropped = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
        self._environment = {key: os.environ[key] for key in os.environ if key not in dropped}
        self._environment["VIRTUAL_ENV"] = str(self.venv)
        self._environment["PATH"] = f"{self.venv / 'bin'}{os.pathsep}{os.environ['PATH']}"
        self.uv("venv", "--python", sys.executable, self.venv)

    def run(self, *command):
        done = subprocess.run(
            command, cwd=self.folder, env=self._environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{command}\n{done.stderr}"
        return done.stdout

    def uv(self, *arguments):
        return self.run(find_uv_bin(), *arguments)

    @cached_property
    def site(self):
        """The folder that ecimg is imported from."""
        home = self.run("python", "-c", "import ecimg; print(ecimg.__file__)")
        return Path(home.strip()).parents[1]

    def indications(self, name):
        return ecimg.open_map(self.folder / name).indications


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    clean = Clean(tmp_path_factory.mktemp("wheel"))
    # By way of the source distribution, which must therefore be whole too.
    clean.uv("build", "--out-dir", clean.venv / "dist", ROOT)
    clean.uv("pip", "install", "--constraints", LOCK, *(clean.venv / "dist").glob("*.whl"))
    assert clean.site.is_relative_to(clean.venv)
    return clean


def read(path):
    return path.read_text(encoding="utf-8")


def is_near(indication, **place):
    return all(abs(indication.place[key] - value) < 1.5 for key, value in place.items())


def test_the_wheel_runs_the_demo(from_wheel):
    from_wheel.run("ecimg", "demo")
    assert len(from_wheel.indications("demo-plate.zarr")) == 4
    assert (from_wheel.folder / "demo-plate.html").stat().st_size > 10_000


def test_a_plain_install_has_every_library_but_those_of_the_extras(from_wheel):
    sources = (each for path in from_wheel.site.glob("ecimg*") for each in path.rglob("*.py"))
    imported = {name for source in sources for name in IMPORT.findall(read(source))}
    assert "cvxpy" in imported
    libraries = imported - sys.stdlib_module_names - {"_typeshed"}
    missing = set(from_wheel.run("python", "-c", PRINT_MISSING, *libraries).split())
    assert {"distributed"} <= missing <= {"distributed", "nidaqmx", "sounddevice"}


def test_an_install_from_a_git_url_has_the_same_files(from_wheel, tmp_path):
    repository = tmp_path / "repository"
    repository.mkdir()
    for name in SOURCES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, repository / name)
    git = ["git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in ["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message", "All"]:
        from_wheel.run(*git, *arguments)
    url = f"git+{repository.as_uri()}"
    from_wheel.uv("pip", "install", "--no-deps", "--target", tmp_path / "site", url)
    with zipfile.ZipFile(*(from_wheel.venv / "dist").glob("*.whl")) as wheel:
        for name in (name for name in wheel.namelist() if not name.endswith("RECORD")):
            assert (tmp_path / "site" / name).read_bytes() == wheel.read(name), name


def test_the_example_plugin_installs_and_maps_a_batch_without_dask(from_wheel, scans):
    from_wheel.uv("pip", "install", "--constraints", LOCK, ROOT / "plugins" / "example")
    assert re.search(r"greedy +ecimg-example", from_wheel.run("ecimg", "plugins"))
    choices = ["--algorithm", "greedy", "--fusion", "mean-share", "--sizer", "best-hole"]
    from_wheel.run("ecimg", "batch", scans / "pipe-single.csv", *choices, "--out", "tubes")
    (hole,) = ecimg.read_defects(scans / "pipe-single.json", ecimg.load_profile("bobbin-10"))
    found = from_wheel.indications("tubes/maps/pipe-single.zarr")
    assert any(is_near(each, z_mm=hole.centre[0] * 1e3) for each in found)


def test_every_step_of_the_plugin_guide_gives_its_result(from_wheel):
    for block in blocks(ROOT / "docs" / "plugins.md"):
        if block.language == "sh":
            from_wheel.run("sh", "-ec", block.text.replace("pip ", f"'{find_uv_bin()}' pip "))
        else:
            named = block._replace(file=block.file or "my_plugin/__init__.py")
            named.add_to_file(from_wheel.folder)
    for name in ("pursuit", "suspects", "boxes"):
        assert any(is_near(each, z_mm=20) for each in from_wheel.indications(f"{name}.zarr")), name
    assert any(is_near(each, x_mm=4, y_mm=0) for each in from_wheel.indications("table.zarr"))


def test_the_lock_holds_every_requirement_and_names_no_registry():
    pinned = dict(re.findall(r"^([\w-]+)==(\S+)", read(LOCK), re.M))
    groups = [SETTINGS["dependency-groups"][name] for name in ("test", "lint")]
    groups += PROJECT["optional-dependencies"].values()
    for each in itertools.chain(PROJECT["dependencies"], *groups):
        assert re.match(r"[\w-]+", each)[0] in pinned
    assert "://" not in read(LOCK)
