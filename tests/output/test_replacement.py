import errno
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from bruc.errors import InputError
from bruc.output import replacement
from bruc.output.folder import ResultsFolder
from bruc.output.manifest import write_manifest
from bruc.output.replacement import check_target, replacing

MODEL = {"path": None, "sha256": "", "overrides": {}}
SOURCES = {"model": MODEL, "inputs": {}, "frames": [], "versions": {"bruc": ""}}
NAMES = ("latent.csv", "fitted/y.csv", "predictions/p.csv")


def write(folder, mark, names=NAMES):
    with replacing(folder) as new:
        for name in names:
            (new / name).parent.mkdir(exist_ok=True)
            (new / name).write_text(mark)
        write_manifest(new, SOURCES)


def mark_of(folder):
    results = ResultsFolder(folder)
    [mark] = {results.read(name).decode() for name in NAMES}
    return mark


@pytest.fixture(params=["exchange", "two renames"])
def folder(request, tmp_path, monkeypatch):
    if request.param == "two renames":
        monkeypatch.setattr(replacement, "_exchange", lambda *_: False)
    write(tmp_path / "results", "old")
    return tmp_path / "results"


def test_new_results_replace_the_old_and_leave_nothing_else(folder):
    write(folder, "new", NAMES[:1])
    assert sorted(os.listdir(folder)) == ["latent.csv", "manifest.json"]
    assert os.listdir(folder.parent) == ["results"]


def test_the_users_files_survive(folder):
    (folder / "notes" / "empty").mkdir(parents=True)
    (folder / "fitted" / "plot.png").write_text("plot")
    (folder / "link").symlink_to("nowhere")
    for mark in ("first", "second"):
        (folder / "latent.csv").write_text(f"{mark} edit")
        (folder / "predictions" / "later.csv").write_text(f"{mark} prediction")
        write(folder, mark)
    assert mark_of(folder) == "second"
    assert (folder / "fitted" / "plot.png").read_text() == "plot"
    assert (folder / "notes" / "empty").is_dir() and (folder / "link").is_symlink()
    assert os.listdir(folder / "predictions") == ["p.csv"]
    kept = {
        path.relative_to(folder / "kept").as_posix(): path.read_text()
        for path in folder.glob("kept/**/*.csv")
    }
    assert kept == {
        "latent.csv": "first edit",
        "latent-2.csv": "second edit",
        "predictions/later.csv": "first prediction",
        "predictions/later-2.csv": "second prediction",
    }


def test_a_full_disk_leaves_the_old_results(folder, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write(folder, "new")
    assert (mark_of(folder), os.listdir(folder.parent)) == ("old", ["results"])


def test_writers_take_turns(folder):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda mark: write(folder, mark), "abcdefgh"))
    assert mark_of(folder) in "abcdefgh"
    assert os.listdir(folder.parent) == ["results"]


DIES = f"""
import os, sys
from pathlib import Path
from bruc.output import replacement
from bruc.output.manifest import write_manifest

folder, steps = Path(sys.argv[1]), iter(range(int(sys.argv[2])))
if sys.argv[3] == "False":
    replacement._exchange = lambda *_: False
CHANGES = ("os.rename", "os.mkdir", "os.link", "os.rmdir", "ctypes.dlsym")
sys.addaudithook(lambda event, _: event in CHANGES and next(steps, None) is None and os._exit(9))
with replacement.replacing(folder) as new:
    for name in sys.argv[4:]:
        (new / name).parent.mkdir(exist_ok=True)
        (new / name).write_text("new")
    write_manifest(new, {SOURCES})
"""


@pytest.mark.parametrize("exchange", [True, False])
def test_death_before_any_step_leaves_whole_results(tmp_path, exchange):
    folder, marks, status = tmp_path / "results", [], 9
    write(folder, "old")
    (folder / "mine.txt").write_text("mine")
    while status:
        command = [sys.executable, "-c", DIES, folder, str(len(marks)), str(exchange), *NAMES]
        status = subprocess.run(command, check=False).returncode
        assert status in (0, 9)
        marks.append(mark_of(folder))
        write(folder, "old")
        assert (os.listdir(tmp_path), (folder / "mine.txt").read_text()) == (["results"], "mine")
    assert marks == sorted(marks, reverse=True) and marks.count("old") > 5 and marks.count("new") > 1


def test_a_link_to_the_folder_stays_a_link(folder):
    (link := folder.parent / "latest").symlink_to(folder)
    write(link, "new")
    assert link.is_symlink() and mark_of(folder) == "new"


def test_targets_that_are_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(Path("results"), "old")
    for name in ("theirs", "empty", "website"):
        Path(name).mkdir()
    Path("theirs/thesis.tex").write_text("")
    Path("website/manifest.json").write_text("{}")
    for target, words in {
        "theirs": "bruc did not write it",
        "website": "bruc did not write",
        "theirs/thesis.tex": "is a file",
        "theirs/thesis.tex/x": "no folder can be made",
    }.items():
        with pytest.raises(InputError, match=words):
            check_target(Path(target))
    with pytest.raises(InputError, match="did not write"):
        write(Path("theirs"), "new")
    with pytest.raises(InputError, match="would replace the input"):
        check_target(Path("results"), [Path("results/latent.csv")])
    check_target(Path("empty"))
    monkeypatch.chdir("empty")
    with pytest.raises(InputError, match="current folder"):
        check_target(Path())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format_version": 2}, "a newer bruc"),
        ({"format_version": None}, "damaged"),
        ({"files": []}, "damaged"),
        ({"model": {}}, "damaged"),
        ({"files": {"../elsewhere": ""}}, "damaged"),
    ],
)
def test_a_newer_or_damaged_manifest(tmp_path, change, words):
    write(tmp_path / "r", "old")
    manifest = tmp_path / "r" / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    with pytest.raises(InputError, match=words):
        ResultsFolder(tmp_path / "r")


def test_a_reader_never_mixes_two_fits_or_trusts_a_changed_file(folder):
    opened = ResultsFolder(folder)
    write(folder, "new\n")
    with pytest.raises(InputError, match="another fit has replaced"):
        opened.read("latent.csv")
    (folder / "latent.csv").write_bytes(b"new\r\n")
    assert mark_of(folder) == "new\n"
    (folder / "latent.csv").write_text("ne")
    with pytest.raises(InputError, match="damaged"):
        mark_of(folder)
