"""The replicates that are done, on disk, so that a study can be taken up again."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from bruc.errors import InputError
from bruc.output.replacement import replace_file
from bruc.workflows.calibration.replicates import Replicate

LEDGER = "replicates.jsonl"
_RESTART = "Start afresh with --restart, or choose another folder with --out."


class Ledger:
    """One line that says what the study is, then a line for each replicate."""

    def __init__(self, folder: Path, study: Mapping[str, Any], restart: bool) -> None:
        self._path, self._heading = folder / LEDGER, json.dumps(study) + "\n"
        self.done: dict[int, Replicate] = {}
        if self._path.exists() and not restart:
            self._read(json.loads(self._heading))
        self.tidy()

    def add(self, replicates: Iterable[Replicate]) -> None:
        new = {one["number"]: one for one in replicates}
        try:
            with self._path.open("ab") as file:
                file.write(_lines(new).encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            remedy = "Check the free space. The same command then goes on from here."
            raise InputError(
                f"the file cannot be written: {error.strerror}", remedy, file=self._path
            ) from None
        self.done |= new

    def tidy(self) -> None:
        """In order, and without any line that an interruption cut short."""
        replace_file(self._path, (self._heading + _lines(self.done)).encode())

    def _read(self, study: Mapping[str, Any]) -> None:
        try:
            heading, *lines = map(json.loads, self._path.read_bytes().split(b"\n")[:-1])
            changed = [key for key, value in study.items() if heading.get(key) != value]
            self.done = {} if changed else {one["number"]: _checked(one, study) for one in lines}
        except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise InputError("the record of the study is damaged", _RESTART, file=self._path) from None
        if changed:
            problem = f"this holds another study, which differs in its {', '.join(changed)}"
            raise InputError(problem, _RESTART, file=self._path.parent)


def _lines(replicates: Mapping[int, Replicate]) -> str:
    return "".join(json.dumps(replicates[number]) + "\n" for number in sorted(replicates))


def _checked(line: Mapping[str, Any], study: Mapping[str, Any]) -> Replicate:
    ranks, wanted = list(map(float, line["ranks"])), len(study["quantities"]) * (line["status"] != "failed")
    if len(ranks) != wanted or not all(0 <= rank <= 1 for rank in ranks) or type(line["number"]) is not int:
        raise ValueError
    return Replicate(
        number=line["number"], status=str(line["status"]), problem=str(line["problem"]), ranks=ranks
    )
