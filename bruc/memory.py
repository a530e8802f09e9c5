"""How much memory this process may still take."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from bruc.errors import InputError, Key

OVERRIDE = "BRUC_MEMORY"
_UNITS = {"MB": 1e6, "GB": 1e9, "TB": 1e12}
_AMOUNT = re.compile(r"\s*(\d+(?:\.\d*)?|\.\d+)\s*([MGT])(I?)B?\s*", re.ASCII)
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}
"""By controller, for versions 2 and 1: the limit, the use, and the prefix of the keys in memory.stat."""


def in_words(size: float) -> str:
    unit = next((unit for unit, scale in _UNITS.items() if size < 999.5 * scale), "TB")
    amount = size / _UNITS[unit]
    return f"{amount:,.{1 if amount < 9.95 else 0}f} {unit}"


def available_memory(held: float = 0, root: Path = Path("/")) -> float:
    """Bytes for work that has taken `held` already: BRUC_MEMORY, or what the machine and cgroups leave."""
    if stated := os.environ.get(OVERRIDE):
        return _parse_amount(stated)
    return held + min([_machine_room(root), *_cgroup_rooms(root)])


def shortage(problem: str, available: float, remedy: str, *, key: Key = ()) -> InputError:
    """The refusal of work that needs more than is `available`."""
    if os.environ.get(OVERRIDE):
        return InputError(f"{problem}; {OVERRIDE} allows only {in_words(available)}", remedy, key=key)
    remedy += f" To try anyway, set {OVERRIDE} to the amount that bruc may take."
    return InputError(f"{problem}; only {in_words(available)} is available", remedy, key=key)


def ran_out(error: MemoryError) -> InputError:
    detail = f" ({str(error).rstrip('.')[:200]})" if str(error) else ""
    remedy = "Use a coarser mesh, fewer threads or fewer draws, or a machine with more memory."
    return InputError(f"the memory ran out{detail}", remedy)


@contextmanager
def explaining_shortage() -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        raise ran_out(error) from error


def _parse_amount(text: str) -> float:
    match = _AMOUNT.fullmatch(text.upper())
    if match is None or not float(match[1]):
        raise InputError(
            f"the environment variable {OVERRIDE} is {text[:40]!r}, which is no amount of memory",
            "Give a positive number and a unit, such as 8GB or 500MB.",
        )
    return float(match[1]) * (1024 if match[3] else 1000) ** (2 + "MGT".index(match[2]))


def _machine_room(root: Path) -> float:
    """Without swap, in which a factorisation would never end. Infinite where the system does not say."""
    with suppress(OSError, ValueError, KeyError):
        return 1024 * _counters(root / "proc/meminfo")["MemAvailable:"]
    with suppress(OSError, ValueError, AttributeError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    return math.inf


def _cgroup_rooms(root: Path) -> Iterator[float]:
    """What this process's control group and each of its ancestors leave. Cached files count as free."""
    try:
        memberships = re.findall(r"(?m)^\d+:([^:\n]*):(.*)$", (root / "proc/self/cgroup").read_text())
    except (OSError, ValueError):
        return
    for controller, path in memberships:
        if controller not in _CGROUP_FILES:
            continue
        limit_file, use_file, prefix = _CGROUP_FILES[controller]
        group = PurePosixPath(path.lstrip("/"))
        for level in (group, *group.parents):
            folder = root / "sys/fs/cgroup" / controller / level
            try:
                room = int((folder / limit_file).read_text())
            except (OSError, ValueError):  # no such group in a container's view, or a limit of "max"
                continue
            with suppress(OSError, ValueError, KeyError):
                stat = _counters(folder / "memory.stat")
                cached = stat[f"{prefix}inactive_file"] + stat[f"{prefix}active_file"]
                room -= int((folder / use_file).read_text()) - cached
            yield max(room, 0)


def _counters(file: Path) -> dict[str, int]:
    return {name: int(value) for name, value, *_ in map(str.split, file.read_text().splitlines())}
