"""The manual against the code: generated pages, quoted messages, links, and examples that run."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import bruc
from bruc.cli.app import run
from bruc.compiler.catalogue import CATALOGUE
from bruc.spec.schema import model_schema
from docs.generate.pages import generated_pages
from tests.test_docs import FENCED, PAGES, ROOT, blocks, each_page

LINK = re.compile(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)")


def page_text(name):
    return (ROOT / name).read_text(encoding="utf-8")


def code_in(name, language):
    return [block.text for block in blocks(page_text(name)) if block.language == language]


def links(page):
    return [(page.parent / (path or page.name), anchor) for path, anchor in LINK.findall(page_text(page))]


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)", FENCED.sub("", page_text(page)))
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def texts_in(module):
    nodes = ast.walk(ast.parse(page_text(module)))
    return "\n".join(
        one.value for one in nodes if isinstance(one, ast.Constant) and isinstance(one.value, str)
    )


@pytest.fixture
def start(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda template: run(["init", template])


def test_generated_pages_are_current():
    stale = [path.name for path, text in generated_pages().items() if page_text(path) != text]
    assert not stale, "Run `make docs`."


def test_the_reference_has_every_key_of_the_schema():
    schema, page = model_schema(CATALOGUE), page_text("docs/model-file.md")
    keys = {key for one in (schema, *schema["$defs"].values()) for key in one["properties"]}
    assert not {key for key in keys if not re.search(rf"(?m)^\| `{key}` |`{{[^`]*\b{key}\b", page)}


def test_quoted_messages_occur_in_the_source():
    modules = [texts_in(module) for module in (ROOT / "bruc").rglob("*.py")]
    messages = re.findall(r"(?m)^\| `([^`]+)` \|", page_text("docs/troubleshooting.md"))
    assert len(messages) > 50

    def occurs(message):
        return any(all(part in texts for part in message.split(" … ")) for texts in modules)

    assert not occurs("The iteration did not converge in … words that no message has")
    assert [message for message in messages if not occurs(message)] == []


@each_page
def test_links_lead_somewhere(page):
    broken = [
        f"{path.name}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_the_readme_lists_every_page():
    assert set(PAGES[1:]) - {path for path, _ in links(PAGES[0])} == set()


def test_the_readme_shows_the_joint_model(start):
    start("joint")
    shown = YAML(typ="safe").load(code_in("README.md", "yaml")[0])
    template = YAML(typ="safe").load(Path("model.yaml"))
    assert shown == {key: value for key, value in template.items() if key != "options"}


def test_the_architecture_names_files_that_exist():
    named = re.findall(r"`([\w/]+\.py)`", page_text("docs/architecture.md"))
    assert len(named) > 15
    assert [name for name in named if not ((ROOT / name).exists() or (ROOT / "bruc" / name).exists())] == []


def test_the_python_examples_run(start):
    pytest.importorskip("arviz")
    start("geostatistical")
    names = {}
    for example in code_in("docs/python.md", "python"):
        exec(example, names)
    assert isinstance(names["trend"], bruc.Result) and names["trend"].converged
    assert names["draws"].filter(like="draw_").shape == (2, 200)
    assert 0 < names["share"]["mean"].item() < 1
    assert names["inference"].posterior["field.range"].shape == (1, 1000)
    assert "unknown name 'x'" in names["message"]
    assert Path("field.pdf").read_bytes().startswith(b"%PDF")


def test_the_workflow_passes_until_the_data_change(start):
    workflow = YAML(typ="safe").load(code_in("docs/pipelines.md", "yaml")[0])
    commands = [
        step["run"] for step in workflow["jobs"]["fit"]["steps"] if step.get("run", "").startswith("bruc")
    ]
    environment = os.environ | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    }

    def exit_codes():
        return {
            command.split()[1]: subprocess.run(["sh", "-ec", command], env=environment).returncode
            for command in commands
        }

    start("regression")
    assert run(["fit", "model.yaml", "--out", "accepted"]) == 0
    assert exit_codes() == {"check": 0, "verify": 0, "fit": 0, "diff": 0}
    data = Path("data/harvest.csv")
    data.write_text("".join(data.read_text().splitlines(keepends=True)[:-3]))
    assert exit_codes() == {"check": 0, "verify": 4, "fit": 0, "diff": 4}
