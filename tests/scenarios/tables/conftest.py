from types import SimpleNamespace

import numpy as np
import pytest

from scenarios.tables import Layout, read_table, rounds
from scenarios.tables.formats import delimited, opening


@pytest.fixture
def read(tmp_path):
    """Read text, bytes, a path or a frame to its end; the outcome column is y unless given."""

    def read(source, **options):
        if isinstance(source, str | bytes):
            path = tmp_path / "t.csv"
            path.write_bytes(source.encode() if isinstance(source, str) else source)
            source = path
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
    """Make a small file go the way of a huge one."""
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 400)
    monkeypatch.setattr(opening, "BLOCK_CELLS", 1)
    monkeypatch.setattr(rounds, "STREAMED_FROM_CELLS", 1)
