"""Forgiving letter case in a profile's keys and fixed words. The user's own text is left alone."""

from collections.abc import Iterator
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel


def respell(value: Any, annotation: Any) -> Any:
    """The value with each key and fixed word spelled as this type spells it."""
    kinds = list(_members(annotation))
    if isinstance(value, str):
        words = [word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)]
        return _as_in(value, words)
    for kind in kinds:
        if isinstance(value, list) and get_origin(kind) is list:
            return [respell(item, get_args(kind)[0]) for item in value]
        if isinstance(value, dict) and get_origin(kind) is dict:
            return {key: respell(item, get_args(kind)[1]) for key, item in value.items()}
        if isinstance(value, dict) and isinstance(kind, type) and issubclass(kind, BaseModel):
            table = _table(value, kind)
            tag = kind.model_fields.get("do")
            if tag is None or table.get("do") in get_args(tag.annotation):
                return table
    return value


def _table(value: dict[str, Any], model: type[BaseModel]) -> dict[str, Any]:
    table = {}
    for written, item in value.items():
        key = _as_in(written, list(model.model_fields))
        if key != written and (key in value or key in table):
            key = written  # given twice, so it is refused
        field = model.model_fields.get(key)
        table[key] = item if field is None else respell(item, field.annotation)
    return table


def _members(annotation: Any) -> Iterator[Any]:
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from _members(get_args(annotation)[0])
    elif origin in (Union, UnionType):
        for member in get_args(annotation):
            yield from _members(member)
    else:
        yield annotation


def _as_in(written: str, words: list[Any]) -> str:
    same = (word for word in words if str(word).casefold() == written.strip().casefold())
    return next((word for word in same if isinstance(word, str)), written)
