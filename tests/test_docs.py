"""The manual's commands and model files, read from its pages."""

import os
import re
import shlex
import subprocess
import sys
import textwrap
import tomllib
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
import typer.main
from ruamel.yaml import YAML

from bruc.cli.app import build_app
from bruc.compiler.catalogue import CATALOGUE
from bruc.spec.loading import load_model_file

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCED = re.compile(r"(?ms)^ *```(\w*)[^\n]*\n(.*?)^ *```")
FILE_NAME = re.compile(r"# ([\w-]+\.(?:yaml|toml|py))\n")
COMMAND = re.compile(r"(?m)(?:^ *(?:\$ |(?:- )?run: )?|&& |; )(?:\S*/)?bruc +(\S.*?)(?= &&| \| |; | #|$)")
CLI = typer.main.get_command(build_app())
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@dataclass
class Block:
    language: str
    text: str


def blocks(markdown):
    return [Block(language, textwrap.dedent(text)) for language, text in FENCED.findall(markdown)]


def command_lines(markdown):
    """What follows `bruc` in shell and workflow blocks, and in inline code."""
    code = [block.text for block in blocks(markdown) if block.language not in ("text", "python", "json")]
    code += [span.replace("\n", " ") for span in re.findall(r"`([^`]+)`", FENCED.sub("", markdown))]
    return [line for text in code for line in COMMAND.findall(text.replace("\\\n", " "))]


def unknown_words(line):
    first, *rest = shlex.split(line)
    if first.isupper() or first == "...":
        return []
    if first.startswith("-"):
        command, rest = CLI, [first, *rest]
    elif (command := CLI.commands.get(first)) is None:
        return [first]
    known = {"-h", "--help", *(flag for one in command.params for flag in one.opts + one.secondary_opts)}
    flags = [match[1] for word in rest if (match := re.match(r"\[?(--[a-z][\w-]*|-[a-z]\b)", word))]
    return [flag for flag in flags if flag not in known]


def is_complete_model(block):
    if block.language not in ("yaml", "toml") or "likelihoods" not in block.text:
        return False
    data = tomllib.loads(block.text) if block.language == "toml" else YAML(typ="safe").load(block.text)
    return isinstance(data, dict) and {"data", "components", "likelihoods"} <= set(data)


def follow(markdown, folder):
    """Save each block that opens with its file's name, run each `sh` block, and return what they print."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "PYSALDATA": str(folder), "XDG_DATA_HOME": str(folder)}
    printed = ""
    for block in blocks(markdown):
        if name := FILE_NAME.match(block.text):
            (folder / name[1]).write_text(block.text, encoding="utf-8")
        elif block.language == "sh":
            shell = ["sh", "-ec", block.text]
            done = subprocess.run(shell, cwd=folder, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, block.text + done.stderr
            printed += done.stdout + done.stderr
    return printed


def test_wrong_commands_and_flags_are_found():
    page = "Use `bruc fti`.\n```sh\ncd a && bruc fit m \\\n  --ouy r -q # --not\nbruc --version\n```\n"
    assert [unknown_words(line) for line in command_lines(page)] == [["--ouy"], [], ["fti"]]


@each_page
def test_commands_and_flags_exist(page):
    lines = command_lines(page.read_text(encoding="utf-8"))
    assert not {line: unknown for line in lines if (unknown := unknown_words(line))}


@each_page
def test_complete_model_files_load(page):
    for block in filter(is_complete_model, blocks(page.read_text(encoding="utf-8"))):
        model = load_model_file(block.text, CATALOGUE, path=page.with_suffix(f".{block.language}"))
        assert model.spec.likelihoods


def test_the_tutorial_runs_and_gives_the_figures_that_it_shows(tmp_path):
    markdown = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    warnings = re.findall(r"(?m)^warning: ([^(]+)", follow(markdown, tmp_path))
    assert set(warnings) == set(re.findall(r"(?m)^warning: ([^(]+)", markdown))

    estimates = pd.concat(
        pd.read_csv(tmp_path / "results" / name, index_col=0)
        for name in ("latent.csv", "hyperparameters.csv")
    )
    shown = re.findall(r"(?m)^\| `([\w.]+)` \| (-?[\d.]+) \| (-?[\d.]+) to (-?[\d.]+) \|", markdown)
    assert len(shown) == 4
    for name, *figures in shown:
        found = estimates.loc[name, ["mean", "q0.025", "q0.975"]].tolist()
        assert found == pytest.approx(list(map(float, figures)), abs=0.02), name
    assert (tmp_path / "risk.png").read_bytes().startswith(b"\x89PNG")
    risky = pd.read_csv(tmp_path / "high_risk.csv").query("mean > 0.95")["county"]
    assert {"Anson", "Northampton", "Robeson"} <= set(risky)
