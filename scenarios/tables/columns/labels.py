"""What the label of an outcome means, in a table's cell or in a list."""

import math
from collections.abc import Sequence

import attrs

from protocols.core.errors import InputError
from scenarios.tables.layout import Habits, Layout, canonical_label, canonical_name
from scenarios.tables.quoting import plain, quote

MISSING = ("", "na", "nan", "n/a", "#n/a", "<na>", "null")
VOID = -math.inf  # the code of an outcome whose row is passed over


def class_order(columns: Sequence[str], classes: Sequence[str]) -> list[int]:
    """Each class's place among columns: by name, as in H or won_H, or else as they stand."""
    names = list(map(canonical_name, columns))
    labels = list(map(canonical_name, classes))
    for name in names:
        for before, found, after in (name.partition(labels[0]), name.rpartition(labels[0])):
            wanted = [before + label + after for label in labels]
            if found and sorted(wanted) == sorted(names):
                return [names.index(each) for each in wanted]
    return list(range(len(columns)))


@attrs.define
class Labels:
    """One pass over the outcomes, which remembers the label opposite to --positive."""

    layout: Layout
    habits: Habits = attrs.Factory(Habits)
    saw_positive: bool = False

    def __attrs_post_init__(self) -> None:
        layout = self.layout
        if not layout.void or layout.numeric:
            return
        binary = ("0", "1") if layout.positive is None else (layout.positive,)
        for label in layout.classes or binary:
            if canonical_label(label) in map(canonical_label, layout.void):
                raise InputError(f"--void {quote(label)} is an outcome that is forecast; drop it")

    def is_missing(self, label: str) -> bool:
        key = canonical_label(label.replace("−", "-"))
        codes = [*(self.layout.missing or ()), *map(repr, self.layout.missing_numbers)]
        return key in MISSING or key in map(canonical_label, codes)

    def is_void(self, label: str) -> bool:
        """Any mark of a missing outcome stands for all of them."""
        key = canonical_label(label)
        void = set(map(canonical_label, self.layout.void or ()))
        return key in void or (self.is_missing(label) and not void.isdisjoint(MISSING))

    def code(self, label: str) -> float | None:
        """0, 1 or a class's index; NaN if it is missing, VOID, or None if it means nothing."""
        key = canonical_label(label)
        positive = self.layout.positive
        if positive is None:
            known = [canonical_label(name) for name in self.layout.classes or ("0", "1")]
            if key in known:
                return float(known.index(key))
        elif key == canonical_label(positive):
            self.saw_positive = True
            return 1.0
        if self.is_void(label):
            return VOID
        if self.is_missing(label):
            return math.nan
        if positive is None:
            return None
        self.habits.negative = self.habits.negative or label
        return 0.0 if key == canonical_label(self.habits.negative) else None

    def problem(self) -> str:
        """What is wrong with a label that means nothing."""
        void = "pass over such rows with --void (or give --missing, if it stands for no outcome)"
        if self.layout.classes is not None:
            classes = ", ".join(map(plain, self.layout.classes))
            return f"is none of {classes}; correct it or --classes, or {void}"
        if self.habits.negative is not None and self.layout.positive is not None:
            return (
                f"is a third outcome, beside {quote(self.habits.negative)} and --positive "
                f"{self.layout.positive!r}; correct the cell or --positive, use --classes, "
                f"or {void}"
            )
        return (
            "is not 1/0, true/false or yes/no; correct it, name the label that means 1 with "
            f"--positive, use --classes, --real or --range, or {void}"
        )
