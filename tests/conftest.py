import json
import re
import sys
from dataclasses import dataclass

import pytest
import typer
from hypothesis import Phase, settings

from additive.cli.main import app, main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")
COMMANDS = typer.main.get_command(app).commands


def options_of(command):
    return {name for option in command.params for name in (*option.opts, *option.secondary_opts)}


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def refused(self, cause):
        lines = [line for line in self.err.splitlines() if not line.startswith("Compiling")]
        return self.status != 0 and len(lines) == 1 and cause in lines[0] and "internal" not in lines[0]


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run the command in this process, in an empty folder. Every option that a message names must be one of the command's."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["additive", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        outcome = Outcome(stopped.value.code or 0, *capsys.readouterr())
        if (command := COMMANDS.get(str(arguments[0]) if arguments else "")) and "--help" not in arguments:
            named = set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", outcome.err)) - set(map(str, arguments))
            assert named <= options_of(command), "a message names an option that its command lacks"
        return outcome

    return run
