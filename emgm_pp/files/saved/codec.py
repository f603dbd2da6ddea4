"""Turns plain values into JSON and named arrays, and back."""

from collections.abc import Callable
from datetime import date, datetime
from typing import Any

import numpy as np


def encode_entry(value: Any, name: str, arrays: dict[str, np.ndarray]) -> Any:
    """Return JSON for an entry of the schema. Its arrays go into `arrays`."""
    if type(value) is tuple:
        return {"tuple": [encode_entry(v, f"{name}.{i}", arrays) for i, v in enumerate(value)]}
    if isinstance(value, np.ndarray) and value.size:
        name = next((key for key, known in arrays.items() if known is value), name)
        arrays[name] = value
        return {"variable": name}
    if value is None or isinstance(value, str | int | float | np.generic | np.ndarray):
        return encode_label(value)
    raise TypeError(f"{name} is a {type(value).__name__}, which the file format does not hold")


def encode_label(value: Any) -> Any:
    """Return JSON for a user's name or attribute. What has no plain form is kept as its text."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return {"scalar": encode_label(np.asarray(value))}
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [encode_label(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": encode_label(list(value))}
    if isinstance(value, dict):
        return {"dict": [encode_label(list(pair)) for pair in value.items()]}
    if isinstance(value, bytes):
        return {"bytes": value.hex()}
    if isinstance(value, complex):
        return {"complex": [value.real, value.imag]}
    if isinstance(value, date) and value == value:  # pandas' NaT is a date too
        return {"datetime" if isinstance(value, datetime) else "date": value.isoformat()}
    if isinstance(value, np.ndarray):
        kind = value.dtype.kind
        plain = value.astype(np.int64) if kind in "mM" else value
        dtype = value.dtype.str if kind in "biufcmMSU" else "O"
        return {"array": encode_label(plain.ravel().tolist()), "dtype": dtype, "shape": value.shape}
    return str(value)


def decode(node: Any, read: Callable[[str], np.ndarray]) -> Any:
    """Invert either encoding; `read` gives an array by its name."""
    match node:
        case {"record": _, "fields": stored}:  # only in version 1
            return {key: decode(value, read) for key, value in stored.items()}
        case {"variable": name}:
            return read(name)
        case {"array": items, "dtype": dtype, "shape": shape}:
            array = np.empty(len(items), dtype)
            for index, item in enumerate(items):  # one by one, so that tuples stay whole
                array[index] = decode(item, read)
            return array.reshape(shape)
        case {"scalar": array}:
            return decode(array, read)[()]
        case {"tuple": items}:
            return tuple(decode(items, read))
        case {"dict": pairs}:
            return dict(decode(pairs, read))
        case {"bytes": digits}:
            return bytes.fromhex(digits)
        case {"complex": parts}:
            return complex(*parts)
        case {"datetime": text}:
            return datetime.fromisoformat(text)
        case {"date": text}:
            return date.fromisoformat(text)
        case list():
            return [decode(item, read) for item in node]
        case dict():
            raise ValueError(f"unknown entry {sorted(node)}")
    return node
