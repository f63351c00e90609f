"""A checkout works in an editor, and its tree is the one that pyproject.toml installs."""

import shutil
import subprocess
import sys
import tomllib

import jedi
import manual
import pytest
from manual import ROOT

SETUPTOOLS = tomllib.loads(manual.text("pyproject.toml"))["tool"]["setuptools"]
PACKAGES = [
    path.parent for folder in SETUPTOOLS["package-dir"].values() for path in (ROOT / folder).rglob("__init__.py")
]


def test_each_folder_is_linked_where_it_is_installed():
    linked = {f"gaugegen.{path.name}": path.resolve() for path in (ROOT / "gaugegen").iterdir() if path.is_symlink()}
    mapped = {package: (ROOT / folder).resolve() for package, folder in SETUPTOOLS["package-dir"].items()}
    assert linked | {"gaugegen": (ROOT / "gaugegen").resolve()} == mapped


def test_every_package_is_installed():
    names = {".".join(path.relative_to(ROOT).parts).removeprefix("gaugegen").strip(".") for path in PACKAGES}
    assert {f"gaugegen.{name}".strip(".") for name in names} == set(SETUPTOOLS["packages"])


def test_the_architecture_page_names_every_folder():
    page = manual.text("docs/architecture.md")
    folders = {path.relative_to(ROOT) for path in PACKAGES if path.parent.name != "commands"}
    assert not [folder for folder in folders if f"{folder.name}/" not in page]


def test_an_editor_follows_an_import():
    path = ROOT / "harness" / "verify.py"
    line = next(n for n, text in enumerate(manual.text(path).splitlines(), 1) if text.endswith("generate import Code"))
    (found,) = jedi.Script(path=path).goto(line, follow_imports=True)
    assert (found.type, found.module_path.resolve()) == ("class", (ROOT / "codegen" / "generate.py").resolve())


@pytest.mark.exhaustive
def test_mypy_finds_a_type_error_across_folders(tmp_path):
    for folder in SETUPTOOLS["package-dir"].values():
        shutil.copytree(ROOT / folder, tmp_path / folder, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    planted = "from gaugegen.codegen.formats import number_format\n\nbits: str = number_format('f32').series_bits\n"
    (tmp_path / "harness" / "planted.py").write_text(planted)
    done = subprocess.run(
        [sys.executable, "-m", "mypy", "harness/planted.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "planted.py:3: error: Incompatible types" in done.stdout
    assert "Found 1 error" in done.stdout
