"""Hashes that identify a computation, and the params files that carry them."""

import datetime
import hashlib
import json
from collections.abc import Mapping
from typing import Any

from camdl_nb.workflow.formats.codec import plain


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def digest(value: Any) -> str:
    """The SHA-256 of a structure of plain values. The order of keys counts."""
    return sha256(json.dumps(plain(value), default=str).encode())


def content_hash(params: Mapping[str, float]) -> str:
    """camdl's recipe: each name=value, to 12 decimals and ended by a NUL, in the order of the names' bytes.

    >>> content_hash({"I0": 5, "N0": 763, "beta": 1.2, "gamma": 0.33})
    '560e8d2d'
    """
    return sha256("".join(f"{name}={params[name]:.12f}\0" for name in sorted(params)).encode())[:8]


def timestamp() -> str:
    return datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
