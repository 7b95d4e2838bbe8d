"""The package stays easy to find one's way in, and quick to ask for its version."""

import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "src" / "cutspheres"


def modules_in(folder):
    return {
        file.stem for file in folder.iterdir() if file.suffix in (".py", ".pyx", ".pxi", ".pxd")
    }


def test_few_modules_lie_loose():
    assert 0 < len(modules_in(PACKAGE)) <= 6


def test_no_folder_is_crowded():
    folders = [path for path in PACKAGE.rglob("*") if path.is_dir()]
    assert [folder.name for folder in folders if len(modules_in(folder)) > 16] == []


@pytest.mark.parametrize("words", [["-v"], ["--help"], ["classify", "--help"]])
def test_version_and_help_import_nothing_heavy(words):
    command = [sys.executable, "-X", "importtime", "-m", "cutspheres", *words]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "cutspheres" in done.stdout
    assert "cutspheres.cli.parser" in imported
    assert not imported & {"numpy", "scipy", "cutspheres._core"}
