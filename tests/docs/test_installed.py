"""Run the guides and the README as they are printed, with no shell, from an install outside the checkout."""

import os
import re
import shutil
import site
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from pathlib import Path

import manual
import pytest
from manual import ROOT

TUTORIAL = "docs/tutorial.md"
PROJECT = tomllib.loads(manual.text("pyproject.toml"))
FOLDERS = PROJECT["tool"]["setuptools"]["package-dir"]
OFFLINE = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]


class User:
    """Someone with a new virtual environment and an empty folder.

    The environment borrows this one's dependencies. It does not run this one's .pth files, so an editable gaugegen
    cannot stand in for a file that the installed one lacks.
    """

    def __init__(self, home):
        self.home, self.folder = home, home / "my cell"
        self.folder.mkdir()
        venv.create(home / "venv", symlinks=os.name != "nt")
        paths = sysconfig.get_paths("venv", vars={"base": home / "venv", "platbase": home / "venv"})
        self.packages, self.scripts = Path(paths["purelib"]), paths["scripts"]
        (self.packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
        self.environment = os.environ | {"PATH": self.scripts + os.pathsep + os.environ["PATH"], "PYTHONUTF8": "1"}
        self.environment.pop("PYTHONPATH", None)

    def run(self, program, *arguments):
        own = program in ("python", "gaugegen")
        path = shutil.which(program, path=self.scripts if own else None)
        assert path, f"{program} is not installed"
        finished = subprocess.run(
            [path, *arguments], cwd=self.folder, env=self.environment, capture_output=True, encoding="utf-8"
        )
        assert finished.returncode == 0, f"{program} {arguments}\n{finished.stdout}{finished.stderr}"
        return finished.stdout

    def install(self, requirement):
        self.run("python", "-m", "pip", "install", *OFFLINE, "--ignore-installed", requirement)
        imported = self.run("python", "-c", "import gaugegen; print(gaugegen.__file__)")
        assert Path(imported.strip()).parents[1].samefile(self.packages)

    def follow(self, commands):
        for words, shown in commands:
            printed = self.run(*words)
            assert not shown or manual.looks_like(printed, shown), f"{words} now prints:\n{printed}"


def _before(commands, word):
    return commands[: next(at for at, (words, _) in enumerate(commands) if word in words)]


@pytest.fixture
def user(tmp_path):
    return User(tmp_path)


@pytest.fixture
def source(tmp_path):
    """A copy to build from: building leaves files behind, and old ones would get into the wheel."""
    copy = tmp_path / "source"
    for folder in FOLDERS.values():
        shutil.copytree(ROOT / folder, copy / folder, symlinks=True, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


@pytest.mark.exhaustive
def test_the_tutorial_from_a_wheel(user, source, tool):
    sources = {
        f"{package.replace('.', '/')}/{path.relative_to(source / folder).as_posix()}"
        for package, folder in FOLDERS.items()
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    subprocess.run([sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", user.home, source], check=True)
    (wheel,) = user.home.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert not sources - set(archive.namelist())
    shutil.rmtree(source)
    user.install(wheel)

    commands = manual.commands(TUTORIAL)
    on_the_host = _before(commands, "--target")
    user.follow(on_the_host)
    for name in ("arm-none-eabi-gcc", "cmake", "make", "qemu-system-arm"):
        tool(name)
    user.follow(commands[len(on_the_host) :])
    assert all((user.folder / name).stat().st_size for name in ("fit.png", "soc.png", "soc.csv", "report.html"))


@pytest.mark.exhaustive
def test_the_readme_from_a_git_url(user, source, tool):
    git = [tool("git"), "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    shutil.copy(ROOT / ".gitignore", source)
    for words in (["init"], ["add", "."], ["-c", "commit.gpgsign=false", "commit", "--no-verify", "-m", "Copy"]):
        subprocess.run([*git, *words], check=True, capture_output=True)
    user.install(f"git+{source.as_uri()}")

    *first_screen, (demo, _), _tests = manual.commands("README.md")
    assert user.run("gaugegen", *demo[demo.index(".venv/bin/gaugegen") + 1 :], "--help")  # another test runs it whole
    tool("arm-none-eabi-gcc")
    user.follow(first_screen)


def test_the_command_that_ci_takes_from_the_readme_is_whole():
    """Its setup needs the network, so .ci/run runs it, and this suite cannot."""
    line = next(line for line in manual.text("README.md").splitlines() if "bin/pytest" in line)
    assert f"{line}\n" in manual.blocks("README.md", "sh")
    assert re.search(r"\.\[(\w+)\]", line)[1] in PROJECT["project"]["optional-dependencies"]
