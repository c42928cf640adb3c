"""The files that make up the two installed packages."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = {"vplatoon": "vplatoon", "stream": "vplatoon_stream"}


def package_files():
    """Each source file, by the name that it has once installed."""
    return {
        Path(package, path.relative_to(ROOT / folder)): path
        for folder, package in PACKAGES.items()
        for path in sorted((ROOT / folder).rglob("[!.]*"))
        if path.is_file() and "__pycache__" not in path.parts
    }
