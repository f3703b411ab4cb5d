"""Finished tasks of a study, one a line, so that an interrupted study goes on where it stopped."""

import json
from typing import Any

from ..errors import InputError
from ..output.folder import Folder, writing
from ..output.identity import differences
from ..output.summary import FORMAT, require_known_format

JOURNAL = "journal.jsonl"


class Journal:
    """An earlier journal of the same study is taken up. With `insist`, another one is an error."""

    def __init__(self, folder: Folder | None, study: dict[str, str], insist: bool) -> None:
        self.folder, self.done = folder, dict[str, Any]()
        if folder is None:
            return
        path, lines = folder.path / JOURNAL, []
        if JOURNAL in folder.owned and path.is_file():
            lines = path.read_text(encoding="utf-8", errors="replace").split("\n")[
                :-1
            ]  # the last may be cut
        try:
            header, *entries = [json.loads(line) for line in lines] or [None]
        except ValueError:
            raise InputError(f"{path}: is damaged. Remove it to start the study afresh.") from None
        if header is not None:
            require_known_format(header["format"], path)
            changes = differences(header["study"], study)
            if changes and insist:
                raise InputError(
                    f"--resume: {folder.path} holds another study: {'; '.join(changes)}. "
                    "Undo that, or leave out --resume."
                )
            self.done = {} if changes else dict(entries)
        kept = [{"format": FORMAT, "study": study}, *self.done.items()]
        folder.write(JOURNAL, "".join(json.dumps(entry) + "\n" for entry in kept))

    def add(self, key: str, result: Any) -> None:
        self.done[key] = result
        if self.folder is not None:
            with (
                writing(path := self.folder.path / JOURNAL),
                path.open("a", encoding="utf-8") as file,
            ):
                file.write(json.dumps([key, result]) + "\n")
