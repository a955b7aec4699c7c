"""The largest tables that are read."""

from protocols.core.errors import InputError

FILE_BYTES = 10**11
LINE_CHARACTERS = 16_000_000
COLUMNS = 200_000
WORKBOOK_BYTES = 500_000_000  # after decompression
WORKBOOK_CELLS = 10_000_000
HELD_ROWS = 20_000_000
HELD_FORECASTS = 200_000_000


def enforce(name: str, size: int, limit: int, what: str, remedy: str = "split the table") -> None:
    if size > limit:
        raise InputError(f"{name}: past the limit of {limit:,} {what}; {remedy}")


def enforce_loaded(name: str, rows: int, forecasts_a_row: int) -> None:
    remedy = "split the table, or save it in order, a row a round, and drop that option"
    loaded = "loaded into memory for --time, --long, --id or --one-per"
    enforce(name, rows, HELD_ROWS, f"rows {loaded}", remedy)
    enforce(name, rows * forecasts_a_row, HELD_FORECASTS, f"forecasts {loaded}", remedy)
