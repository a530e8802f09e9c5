"""Classes by the name that a model file gives them, imported only when a model uses them."""

from collections.abc import Iterator, Mapping, MutableMapping
from pkgutil import resolve_name
from typing import Generic, TypeVar

Kind = TypeVar("Kind")


class Registry(MutableMapping[str, type[Kind]], Generic[Kind]):
    """Built-in classes are given as "module:Class" within `package`. A plugin assigns the class itself."""

    def __init__(self, package: str, places: Mapping[str, str]) -> None:
        self._entries: dict[str, str | type[Kind]] = {
            name: f"{package}.{place}" for name, place in places.items()
        }

    def __getitem__(self, name: str) -> type[Kind]:
        entry = self._entries[name]
        return resolve_name(entry) if isinstance(entry, str) else entry

    def __setitem__(self, name: str, kind: type[Kind]) -> None:
        self._entries[name] = kind

    def __delitem__(self, name: str) -> None:
        del self._entries[name]

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)
