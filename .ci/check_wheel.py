"""Build the wheel, and run the main job from it outside the checkout.

An editable install hides a subpackage or template that the wheel lacks.
"""

from __future__ import annotations

import json
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = {"ngcg": "ngcg", "bench": "ngcg_bench", "plugins": "ngcg_plugins"}


def run(*command: str | Path, cwd: Path) -> str:
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def build(work: Path) -> Path:
    source = work / "source"
    for folder in PACKAGES:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, source)
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", work, cwd=source)
    wheel = next(work.glob("*.whl"))
    wanted = {
        f"{package}/{file.relative_to(source / folder).as_posix()}"
        for folder, package in PACKAGES.items()
        for file in (source / folder).rglob("*")
        if file.is_file()
    }
    if missing := wanted - set(zipfile.ZipFile(wheel).namelist()):
        sys.exit(f"The wheel lacks {', '.join(sorted(missing))}. Add them in pyproject.toml.")
    return wheel


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        wheel = build(work)
        venv.create(work / "env", symlinks=True)
        python = work / "env" / "bin" / "python"
        pip = (sys.executable, "-m", "pip", "--python", python)
        run(*pip, "install", "--quiet", "--no-deps", "--no-index", wheel, cwd=work)
        # A path line lends the dependencies, but not the editable install's import hook.
        site = next((work / "env").glob("lib/*/site-packages"))
        (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
        ngcg = python.with_name("ngcg")
        run(ngcg, "generate", "--system", "kepler", "--trajectories", "12", "-o", "k.csv", cwd=work)
        answer = json.loads(
            run(ngcg, "discover", "k.csv", "--json", "--report", "k.html", cwd=work)
        )
        if len(answer["laws"]) != 3 or answer["warnings"]:
            sys.exit(f"From the wheel: {len(answer['laws'])} of 3 laws, and {answer['warnings']}")
        print("The wheel is whole, and finds the three laws of Kepler orbits.")


if __name__ == "__main__":
    main()
