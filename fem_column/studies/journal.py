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
        self.folder = folder
        self.done = {} if folder is None else _earlier_tasks(folder, study, insist)
        if folder is not None:
            entries = [{"format": FORMAT, "study": study}, *self.done.items()]
            folder.write(JOURNAL, "".join(json.dumps(entry) + "\n" for entry in entries))

    def add(self, key: str, result: Any) -> None:
        self.done[key] = result
        if self.folder is not None:
            path = self.folder.path / JOURNAL
            with writing(path), path.open("a", encoding="utf-8") as file:
                file.write(json.dumps([key, result]) + "\n")


def _earlier_tasks(folder: Folder, study: dict[str, str], insist: bool) -> dict[str, Any]:
    path = folder.path / JOURNAL
    if JOURNAL not in folder.owned or not path.is_file():
        return {}
    # What follows the last line end was cut short by a kill.
    lines = path.read_text(encoding="utf-8", errors="replace").split("\n")[:-1]
    try:
        header, *entries = map(json.loads, lines)
        version, earlier, done = header["format"], dict(header["study"]), dict(entries)
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: is damaged. Remove it to start the study afresh.") from None
    require_known_format(version, path)
    changes = differences(earlier, study)
    if changes and insist:
        raise InputError(
            f"--resume: {folder.path} holds another study: {'; '.join(changes)}. "
            "Undo that, or leave out --resume."
        )
    return {} if changes else done
