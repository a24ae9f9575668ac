"""From TOML's values to a checked structure, with messages that name the key at fault."""

import math
import re
from collections.abc import Iterator
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from socd_drivers.errors import InputError
from socd_drivers.text import did_you_mean

T = TypeVar("T")

_PLAIN_WORDS = {
    r" \| null": "",
    r"\bfloat\b": "a number",
    r"\bint\b": "a whole number",
    r"\bstr\b": "text",
    r"\bbool\b": "true or false",
    r"\barray\b": "a list",
    r"\bobject\b": "a table",
    r" \| ": " or ",
}
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?")


def check(data: dict[str, Any], schema: type[T], origin: str) -> T:
    """Build `schema` from parsed data.

    Keys and keywords may be in any letter case, numbers may be in quotes, and one [table] may
    stand for a list of [[tables]].
    """
    root = inspect.type_info(schema)
    try:
        return msgspec.convert(_tidy(data, root, "", root), schema)
    except msgspec.ValidationError as error:
        raise InputError(f"{origin}: {_reword(str(error))}") from error
    except InputError as error:
        raise InputError(f"{origin}: {error}") from error


def _reword(message: str) -> str:
    cause, _, place = message.partition(" - at `$")
    key = re.sub(r"\[(\d+)\]", lambda index: f"[{int(index[1]) + 1}]", place.strip(".`"))
    if missing := re.fullmatch("Object missing required field `(.*)`", cause):
        return f"`{_join(key, missing[1])}` is missing: add it"
    if cause.startswith("Expected `"):
        for word, plain in _PLAIN_WORDS.items():
            cause = re.sub(word, plain, cause)
        cause = "expected" + cause.replace("`", "").removeprefix("Expected")
    return f"`{key}`: {cause}" if key else cause


def _join(place: str, key: str) -> str:
    return f"{place}.{key}" if place else key


def _choices(kind: inspect.Type) -> list[inspect.Type]:
    if isinstance(kind, inspect.Metadata):
        return _choices(kind.type)
    if isinstance(kind, inspect.UnionType):
        return [choice for member in kind.types for choice in _choices(member)]
    return [kind]


def _spelling(word: str) -> str:
    return re.sub(r"[\s_-]+", "_", word.strip().lower())


def _tidy(value: Any, kind: inspect.Type, place: str, root: inspect.Type) -> Any:
    """The value as `kind` would have it, where it can mean nothing else."""
    if isinstance(value, float) and isinstance(kind, inspect.FloatType) and not math.isnan(value):
        return value  # A profile has thousands of these.
    choices = _choices(kind)
    if not isinstance(value, dict | list):
        return _tidy_scalar(value, choices, place)
    structs = [choice for choice in choices if isinstance(choice, inspect.StructType)]
    if isinstance(value, dict) and len(structs) == 1:
        return _tidy_table(value, structs[0], place, root)
    for choice in choices:
        if isinstance(choice, inspect.DictType) and isinstance(value, dict):
            item_kind = choice.value_type
            return {k: _tidy(item, item_kind, _join(place, k), root) for k, item in value.items()}
        if isinstance(choice, inspect.CollectionType):
            items = enumerate(value if isinstance(value, list) else [value], 1)
            return [_tidy(item, choice.item_type, f"{place}[{n}]", root) for n, item in items]
    return value


def _tidy_table(
    table: dict[str, Any], struct: inspect.StructType, place: str, root: inspect.Type
) -> dict[str, Any]:
    fields = {_spelling(field.encode_name): field for field in struct.fields}
    tidied = {}
    for key, value in table.items():
        field = fields.get(_spelling(key))
        if field is None:
            if struct.forbid_unknown_fields and key != struct.tag_field:
                raise InputError(f"unknown key `{_join(place, key)}`{_advice(key, struct, root)}")
            tidied[key] = value
        elif field.encode_name in tidied:
            raise InputError(f"`{_join(place, field.encode_name)}` is given twice: remove one")
        else:
            name = field.encode_name
            tidied[name] = _tidy(value, field.type, _join(place, name), root)
    return tidied


def _advice(key: str, struct: inspect.StructType, root: inspect.Type) -> str:
    if homes := [home for home, name in _keys(root, "") if name == _spelling(key)]:
        return f": move it {f'under {homes[0]}' if homes[0] else 'above the first [table]'}"
    names = [field.encode_name for field in struct.fields]
    return did_you_mean(key, names) or f": the keys here are {', '.join(names)}"


def _keys(kind: inspect.Type, place: str, shape: str = "[{}]") -> Iterator[tuple[str, str]]:
    """Every key of a schema, with the heading that it goes under."""
    for choice in _choices(kind):
        if isinstance(choice, inspect.CollectionType):
            yield from _keys(choice.item_type, place, "[[{}]]")
        elif isinstance(choice, inspect.StructType):
            yield from ((place and shape.format(place), item.encode_name) for item in choice.fields)
            for field in choice.fields:
                yield from _keys(field.type, _join(place, field.encode_name))


def _tidy_scalar(value: Any, choices: list[inspect.Type], place: str) -> Any:
    def allows(*kinds: type) -> bool:
        return any(isinstance(choice, kinds) for choice in choices)

    if isinstance(value, str) and not allows(inspect.StrType, inspect.AnyType):
        text = value.strip()
        literals = (choice for choice in choices if isinstance(choice, inspect.LiteralType))
        if words := [word for kind in literals for word in kind.values if isinstance(word, str)]:
            if same := [word for word in words if _spelling(word) == _spelling(text)]:
                return same[0]
            raise InputError(
                f"`{place}` must be one of {', '.join(words)}{did_you_mean(text, words)}"
            )
        if allows(inspect.BoolType) and text.lower() in ("true", "false"):
            return text.lower() == "true"
        if _NUMBER.fullmatch(text):
            value = float(text)
    if isinstance(value, float):
        if math.isnan(value):
            raise InputError(f"`{place}` is nan: give a number")
        if value.is_integer() and not allows(inspect.FloatType, inspect.StrType, inspect.AnyType):
            return int(value)
    numeric = allows(inspect.IntType, inspect.FloatType, inspect.LiteralType)
    return str(value) if type(value) is int and allows(inspect.StrType) and not numeric else value
