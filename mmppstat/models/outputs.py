"""What every result and posterior can be turned into."""

from pathlib import Path
from typing import Any


class Saveable:
    summary: Any

    def save(self, path: str | Path) -> None:
        """Write this, with its model and all its data, to a file that `mmppstat.load` opens.

        The usual suffix is ``.mmpp``. A file that is there is replaced only by a whole one.
        """
        from ..storage import save

        save(self, path)

    def _repr_html_(self) -> str:
        return str(self.summary().as_html())
