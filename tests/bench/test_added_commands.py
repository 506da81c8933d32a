"""Packages add commands through entry points, and a broken one stops no other."""

import os
import re
import subprocess
import sys

import pytest

MODULES = {
    "greeting": 'def greet(name: str, loud: bool = False):\n "Say hello."\n print(name, loud)',
    "faulty": "raise SystemExit('no licence')",
    "constant": "command = 3",
}
COMMANDS = {
    "first": {
        "greet": "greeting:greet",
        "crash": "faulty:command",
        "odd": "constant:command",
        "twice": "greeting:greet",
        "verify": "greeting:greet",
        "generate": "greeting:greet",
    },
    "second": {"twice": "greeting:greet"},
}


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    for name, source in MODULES.items():
        (site / f"{name}.py").write_text(source)
    for name, points in COMMANDS.items():
        (record := site / f"{name}-1.dist-info").mkdir()
        (record / "METADATA").write_text(f"Name: {name}\nVersion: 1\n")
        lines = ["[ngcg.commands]", *(f"{key} = {value}" for key, value in points.items())]
        (record / "entry_points.txt").write_text("\n".join(lines))
    environment = os.environ | {"PYTHONPATH": str(site)}
    return lambda line: subprocess.run(
        [sys.executable, "-m", "ngcg", *line.split()],
        capture_output=True,
        text=True,
        env=environment,
    )


def test_a_third_party_s_command_runs(command):
    assert command("greet Emmy --loud").stdout == "Emmy True\n"
    assert "Say hello." in command("greet -h").stdout
    assert command("grete").returncode == 2


def test_help_lists_the_built_in_commands_first_and_marks_the_broken(command):
    listed = dict(re.findall(r"^  ([a-z][a-z-]+) +(.*)", command("--help").stdout, re.M))
    assert " ".join(listed) == (
        "discover verify list-plugins new-plugin compare experiment generate reduce run "
        "crash greet odd twice"
    )
    assert [name for name in listed if "Unusable" in listed[name]] == ["crash", "odd", "twice"]


@pytest.mark.parametrize(
    ("name", "fault"), [("crash", "no licence"), ("odd", "first"), ("twice", "both")]
)
def test_a_broken_command_says_why(command, name, fault):
    done = command(f"{name} data.csv --json")
    assert done.returncode == 1 and fault in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize("name", ["verify", "generate"])
def test_a_built_in_command_keeps_its_name(command, name):
    done = command(f"{name} --help")
    assert done.returncode == 0 and "--json" in done.stdout
