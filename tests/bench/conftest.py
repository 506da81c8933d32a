import json
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from ngcg.cli.app import run
from ngcg.registry import installed


@dataclass
class Ended:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def ngcg(monkeypatch, capsys, tmp_path):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def invoke(line):
        monkeypatch.setattr(sys, "argv", ["ngcg", *line.split()])
        with pytest.raises(SystemExit) as ended:
            run()
        return Ended(ended.value.code or 0, *capsys.readouterr())

    return invoke


@pytest.fixture
def rivals(monkeypatch, tmp_path):
    """Installs rivals.py as a third party's package, and gives the installed file."""
    site = tmp_path / "site"
    (info := site / "rivals-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: rivals\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[ngcg]\nrivals = rivals\n")
    module = Path(shutil.copy(Path(__file__).with_name("rivals.py"), site))
    monkeypatch.syspath_prepend(site)
    installed.cache_clear()
    yield module
    sys.modules.pop("rivals", None)
    installed.cache_clear()
