"""JSON Schemas of the messages, and whether a change to them would break anyone.

`python -m muloop.messages.schema FOLDER` writes one file for each topic.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from muloop.messages import TOPICS

Schema = dict[str, Any]

_WORDS = ("title", "description")


def schemas() -> dict[str, Schema]:
    """The schema of each of muloop's own topics."""
    return {
        topic: {
            "$schema": "https://json-schema.org/draft/2020-12/schema",
            **kind.model_json_schema(),
            "x-retained": kind.retained,
            "x-reliable": kind.reliable,
        }
        for topic, kind in sorted(TOPICS.items())
        if kind.__module__.startswith("muloop.")
    }


def breaks(old: dict[str, Schema], new: dict[str, Schema]) -> list[str]:
    """What would stop an old program from reading new messages, or from being read.

    New topics, new optional fields and new wording are safe. Any other change is not.
    """
    found: list[str] = []
    for topic, schema in old.items():
        found += _compare(schema, new[topic], topic) if topic in new else [f"{topic} is gone"]
    return found


def _compare(old: Any, new: Any, where: str) -> Iterator[str]:
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for before, after in zip(old, new, strict=True):
            yield from _compare(before, after, where)
    elif isinstance(old, dict) and isinstance(new, dict):
        for key in sorted({*old, *new} - {*_WORDS}):
            if key in ("properties", "$defs"):
                for name, before in old.get(key, {}).items():
                    if name in new.get(key, {}):
                        yield from _compare(before, new[key][name], f"{where}.{name}")
                    else:
                        yield f"{where}.{name} is gone"
            elif key in ("required", "enum"):
                if changed := set(old.get(key, [])) ^ set(new.get(key, [])):
                    yield f"{where}: `{key}` changed in {', '.join(sorted(map(str, changed)))}"
            else:
                yield from _compare(old.get(key), new.get(key), f"{where}: `{key}`")
    elif old != new:
        yield f"{where} was {old!r} and is {new!r}"


def write(folder: Path) -> None:
    """Write `<topic>.json` for each topic."""
    folder.mkdir(parents=True, exist_ok=True)
    for topic, schema in schemas().items():
        text = json.dumps(schema, indent=1, ensure_ascii=False) + "\n"
        (folder / f"{topic}.json").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
