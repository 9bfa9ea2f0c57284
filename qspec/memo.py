"""What one search may reuse from trial to trial: random numbers, and whole simulations.

Nothing is kept once the search ends, and a result is the same whether or not it was remembered.
"""

import hashlib
import io
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_MEMO: ContextVar[dict[Any, Any] | None] = ContextVar("memo", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    token = _MEMO.set({})
    try:
        yield
    finally:
        _MEMO.reset(token)


def memo(topic: str) -> dict[Any, Any] | None:
    """None outside a search."""
    topics = _MEMO.get()
    return None if topics is None else topics.setdefault(topic, {})


def fingerprint(model: Any) -> bytes:
    """Equal for models that hold the same values."""
    pickler = pickle.Pickler(buffer := io.BytesIO())
    pickler.fast = True  # Otherwise the bytes would depend on which equal parts are one object.
    pickler.dump(model)
    return hashlib.blake2b(buffer.getvalue()).digest()
