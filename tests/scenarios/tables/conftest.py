from types import SimpleNamespace

import numpy as np
import pytest

from scenarios.tables import Layout, read_table, rounds
from scenarios.tables.formats import delimited


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to t.csv, and give its path."""

    def saved(content):
        path = tmp_path / "t.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


@pytest.fixture
def read(saved):
    """Read text, bytes, a path or a frame to its end; the outcome column is y unless given."""

    def read(source, **options):
        if isinstance(source, str | bytes):
            source = saved(source)
        table = read_table(source, Layout(**{"outcome": "y", **options}))
        chunks = list(table.chunks())

        def whole(field):
            parts = [getattr(chunk, field) for chunk in chunks]
            if parts[0] is None:
                return None
            # None for NaN, so that lists compare with ==.
            values = np.concatenate(parts)
            return np.where(values != values, None, values.astype(object)).tolist()

        fields = ("advice", "outcomes", "lines", "labels", "times", "context")
        return SimpleNamespace(
            table=table,
            experts=table.experts,
            left=table.left,
            notes=" ".join(table.notes),
            chunks=chunks,
            **{field: whole(field) for field in fields},
        )

    return read


@pytest.fixture
def streamed(monkeypatch):
    """Make a small text file go the way of a huge one."""
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 400)
    monkeypatch.setattr(rounds, "STREAMED_FROM_CELLS", 1)
