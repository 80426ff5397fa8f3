"""ecimg as users get it: installed in a clean environment, and run outside the checkout."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from uv import find_uv_bin

import ecimg

ROOT = Path(__file__).parent.parent
SOURCES = ["pyproject.toml", "README.md", "LICENSE", ".gitignore"]
SOURCES += ["ecimg", "plugins", "hardware_profiles"]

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

    def install(self, *packages):
        self.uv("pip", "install", "--constraints", ROOT / "requirements.lock", *packages)
        home = self.run("python", "-c", "import ecimg; print(ecimg.__file__)")
        assert Path(home.strip()).is_relative_to(self.venv)

    def indications(self, name):
        return ecimg.open_map(self.folder / name).indications


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    clean = Clean(tmp_path_factory.mktemp("wheel"))
    # By way of the source distribution, which must therefore be whole too.
    clean.uv("build", "--out-dir", clean.venv / "dist", ROOT)
    clean.install(*(clean.venv / "dist").glob("*.whl"))
    return clean


def is_near(indication, **place):
    return all(abs(indication.place[key] - value) < 1.5 for key, value in place.items())


def test_the_wheel_runs_the_demo(from_wheel):
    from_wheel.run("ecimg", "demo")
    assert len(from_wheel.indications("demo-plate.zarr")) == 4
    assert (from_wheel.folder / "demo-plate.html").stat().st_size > 10_000


def test_an_install_from_a_git_url_runs_the_demo(tmp_path):
    repository, clean = tmp_path / "repository", Clean(tmp_path)
    repository.mkdir()
    for name in SOURCES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, repository / name)
    git = ["git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in ["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message", "All"]:
        clean.run(*git, *arguments)
    clean.install(f"git+{repository.as_uri()}")
    clean.run("ecimg", "demo")
    assert len(clean.indications("demo-plate.zarr")) == 4


def test_the_example_plugin_installs_and_maps_a_scan(from_wheel, scans):
    from_wheel.install(ROOT / "plugins" / "example")
    assert re.search(r"greedy +ecimg-example", from_wheel.run("ecimg", "plugins"))
    choices = ["--algorithm", "greedy", "--fusion", "mean-share", "--no-sizing"]
    from_wheel.run("ecimg", "replay", scans / "pipe-single.csv", *choices, "--out", "example.zarr")
    (hole,) = ecimg.read_defects(scans / "pipe-single.json", ecimg.load_profile("bobbin-10"))
    found = from_wheel.indications("example.zarr")
    assert any(is_near(each, z_mm=hole.centre[0] * 1e3) for each in found)


def test_every_step_of_the_plugin_guide_gives_its_result(from_wheel):
    guide = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")
    blocks = re.findall(r"(?:`([^`\n]+)`:\n\n)?^```(\w+)\n(.*?)^```", guide, re.M | re.S)
    for name, language, text in blocks:
        if language == "sh":
            text = text.replace("pip install", f"'{find_uv_bin()}' pip install")
            from_wheel.run("sh", "-ec", text)
        else:
            (from_wheel.folder / name).parent.mkdir(exist_ok=True)
            with (from_wheel.folder / name).open("a", encoding="utf-8") as file:
                file.write(text + "\n\n")
    for name in ("pursuit", "suspects", "npz"):
        assert any(is_near(each, z_mm=20) for each in from_wheel.indications(f"{name}.zarr")), name
    assert any(is_near(each, x_mm=4, y_mm=0) for each in from_wheel.indications("table.zarr"))
