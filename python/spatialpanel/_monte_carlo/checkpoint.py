"""A file of finished replications, from which an interrupted experiment resumes."""

import math
import os
import pickle
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import BinaryIO

from .._support.errors import InputError
from .replication import Replication

_SIGNATURE = b"spatialpanel checkpoint 1\n"


class Checkpoint:
    """A signature, the seed, and then a pickle for each replication, which is appended as it finishes."""

    def __init__(self, path: str | os.PathLike[str], seed: int) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f'checkpoint={path!r} must be the name of a file, such as "sizes.checkpoint".')
        self._path, self._seed = Path(path), seed
        self._names: list[Hashable] = []
        self.saved: dict[int, Replication] = {}
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a+b") as file:
                self._read(file)
        except OSError as error:
            raise InputError(
                f"The checkpoint {self._path} cannot be kept: {error.strerror}. Name another file."
            ) from None

    def check(self, repeat: Callable[[range], list[Replication]]) -> None:
        """Repeat a saved replication, so that the draws of two experiments are never mixed."""
        if not self.saved:
            return
        saved = min(self.saved.values(), key=lambda each: (bool(each.failure), each.number))
        (again,) = repeat(range(saved.number, saved.number + 1))
        if saved.values.keys() != again.values.keys() or not all(
            _alike(value, again.values[name]) for name, value in saved.values.items()
        ):
            raise InputError(
                f"The checkpoint {self._path} is from another experiment: replication {saved.number} now "
                f"gives {again.failure or 'other numbers'}. Delete the file or name another, and draw "
                "everything from the experiment's Generator."
            )

    def add(self, replications: list[Replication]) -> None:
        with self._path.open("ab") as file:
            for each in replications:
                # The names are most of a record, so they are written only when they change.
                names = None if list(each.values) == self._names else list(each.values)
                record = each.number, names, list(each.values.values()), *each[2:]
                file.write(pickle.dumps(record))
                self._names = list(each.values)

    def _read(self, file: BinaryIO) -> None:
        file.seek(0)
        if not (signature := file.readline(len(_SIGNATURE))):
            file.write(_SIGNATURE + b"%20d\n" % self._seed)
            return
        seed = file.readline(21).strip()
        if signature != _SIGNATURE or not seed.isdigit():
            raise InputError(f"{self._path} is not a checkpoint, and is left as it is. Name another file.")
        if int(seed) != self._seed:
            raise InputError(
                f"The checkpoint {self._path} was made with seed={int(seed)}. Pass that seed to resume, or "
                "name another file."
            )
        while True:
            whole = file.tell()
            try:
                number, names, values, *troubles = pickle.load(file)
            except (EOFError, pickle.UnpicklingError):
                # A process that was killed leaves half a record, which would hide all later ones.
                file.truncate(whole)
                return
            self._names = self._names if names is None else names
            self.saved[number] = Replication(number, dict(zip(self._names, values, strict=True)), *troubles)


def _alike(first: float, second: float) -> bool:
    """Equal but for the rounding, and the optimisers' tolerances, by which machines differ."""
    return math.isclose(first, second, rel_tol=1e-4, abs_tol=1e-9) or (
        math.isnan(first) and math.isnan(second)
    )
