"""Every option of `combine`, `audit`, `Forecaster` and a scenario's [table], each declared once.

An option is a field of `TableOptions` if the code that reads a table uses it, and otherwise of
`GameOptions`. The flags and their help, the keywords, the keys of [table], the errors for an
unknown or unsuitable option, and what a state remembers all follow from those fields.

`evaluators --help` imports this module, so it imports neither NumPy nor attrs.
"""

# ruff: noqa: RUF009  (`option` makes a field, and not a default that instances would share)

import dataclasses
import enum
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from inspect import get_annotations
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from scenarios import option_values as values
from scenarios.option_values import Names, bad_input

if TYPE_CHECKING:
    from protocols.core.expert_names import Priors
    from protocols.losses.named import LossLike
    from protocols.multiobjective import Relation


class Source(enum.Flag):
    """What can take an option. The first five are the kinds of advice that `combine` reads."""

    TABLE = enum.auto()  # a file or a frame that has its outcomes in a column or a second file
    ARRAYS = enum.auto()  # arrays, or a table whose outcomes are passed apart from it
    LONG_QUANTILES = enum.auto()
    ARRAY_QUANTILES = enum.auto()
    HUB = enum.auto()
    FORECASTER = enum.auto()
    AUDIT = enum.auto()
    SCENARIO = enum.auto()  # its [table]

    PLAIN = TABLE | ARRAYS  # `combine`, for forecasts other than quantiles
    QUANTILES = LONG_QUANTILES | ARRAY_QUANTILES | HUB
    COMBINE = PLAIN | QUANTILES
    WITH_COLUMNS = TABLE | AUDIT | SCENARIO
    ALL_PLAIN = PLAIN | AUDIT | SCENARIO


_CALLED = {
    Source.TABLE: "a table that holds its outcomes",
    Source.ARRAYS: "outcomes that are passed apart",
    Source.LONG_QUANTILES: "--quantiles",
    Source.ARRAY_QUANTILES: "an array of quantiles, whose `levels` are a list",
    Source.HUB: "--hub",
    Source.AUDIT: "an audit",
}


class InState(enum.Enum):
    """What a state does with an option. A run that leaves it out gets the remembered value.

    An option of `Forecaster` is saved among its settings and cannot change, so it is `MUST_MATCH`
    or `IN_PROTOCOL`. For any other, a state that has no record of it, as one that a `Forecaster`
    began, takes the value that comes with its first table of outcomes.
    """

    FORGOTTEN = enum.auto()  # it holds for one run
    MAY_CHANGE = enum.auto()  # remembered, until a run gives another value
    FOR_TABLES = enum.auto()  # the same, but not applied to arrays
    FOR_FORMAT = enum.auto()  # the same, but applied only to a file of the same kind
    MUST_MATCH = enum.auto()  # remembered, and another value is refused
    IN_PROTOCOL = enum.auto()  # remembered, and refused if it would make another protocol


class Heading(enum.StrEnum):
    """The sections of `--help`, in order."""

    COMMON = "Options"
    OUTCOMES = "Outcomes"
    FORECASTS = "Forecasts"
    ROWS = "Rows and events"
    QUANTILES = "Quantiles and forecast hubs"
    FILE = "The file"
    STATE = "Continuing from day to day"
    GUARANTEE = "The guarantee"


class Flag(NamedTuple):
    """An option on the command line: "--time COLUMN" takes a value, and "--real" is a switch.

    `parse` turns the text and the flag's name into what Python takes. Without it the value is text,
    unless the option's type begins with `int`, `float` or `Path`.
    """

    usage: str
    heading: Heading
    help: str
    parse: Callable[[str, str], object] | None = None


class Option(NamedTuple):
    """All that is said of an option. `name` and `type` are those of its field."""

    flag: Flag | None  # None if only Python or a scenario can give it
    sources: Source
    in_state: InState
    default: object = None
    from_keyword: Callable[[Any, str], object] | None = None  # reads a keyword of TableOptions
    converter: Callable[[Any], object] | None = None  # then gives any value, None too, one spelling
    choices: Names = ()
    needs: str | None = None
    clashes: Names = ()
    refused: Mapping[Source, str] = MappingProxyType({})  # why other sources do not take it
    parameter: bool = False  # whether the functions name it, as against taking it in **options
    of_forecasts: bool = False  # whether a table of ids and outcomes alone does without it
    name: str = ""
    type: object = None

    @property
    def flag_name(self) -> str:
        """What a message calls it."""
        return self.flag.usage.split()[0] if self.flag else "--" + self.name.replace("_", "-")

    @property
    def written_type(self) -> object:
        """The type of its value in a scenario, where it may be all that the converter takes."""
        hints = get_annotations(self.converter) if self.converter else {}
        return next(iter(hints.values()), self.type)

    def known_to(self, source: Source) -> bool:
        """Whether the source takes it, or has a reason to refuse it."""
        return bool(source & self.sources) or source in self.refused


def option(flag: Flag | None, sources: Source, in_state: InState, **more: Any) -> Any:
    """The field for an option. The arguments are those of `Option`."""
    declared = Option(flag, sources, in_state, **more)
    return dataclasses.field(default=declared.default, metadata={"option": declared})


def _convert(options: "TableOptions | GameOptions") -> None:
    for name, value in vars(options).items():
        if converter := OPTIONS[name].converter:
            object.__setattr__(options, name, converter(value))  # as it is frozen


NEEDS_COLUMNS = (
    "long, time, due, lag, id, one_per and odds need a table that holds the outcome's column"
)
_NOT_FOR_ARRAYS = {Source.ARRAYS: NEEDS_COLUMNS}
_NOT_LATE = _NOT_FOR_ARRAYS | {
    Source.AUDIT: (
        "an audit cannot take --due or --lag: its test needs each outcome to be known before "
        "the next forecast is made. Audit one series and one horizon whose forecasts do not "
        "overlap, or keep one row of each event with --one-per"
    ),
    Source.SCENARIO: "a scenario gives each outcome in its own round; use `evaluators combine`",
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How a table is read. The code in `scenarios.tables` has these as fields of its `Layout`.

    `outcome`, `id`, `key` and `one_per` may name several columns, with commas between them.
    """

    outcome: str | None = option(
        Flag("--outcome COLUMN", Heading.COMMON, "The column of outcomes, or one for each class."),
        Source.WITH_COLUMNS | Source.LONG_QUANTILES,
        InState.FOR_TABLES,
        converter=values.to_columns,
        parameter=True,
    )
    experts: Names | None = option(
        Flag(
            "--experts A,B,...",
            Heading.COMMON,
            "The experts' columns; by default, all that look like forecasts.",
            values.parse_names,
        ),
        Source.ALL_PLAIN | Source.QUANTILES,
        InState.FOR_TABLES,
        from_keyword=values.listed_names,
    )
    positive: str | None = option(
        Flag("--positive LABEL", Heading.OUTCOMES, "The outcome whose probability is forecast."),
        Source.ALL_PLAIN,
        InState.MUST_MATCH,
        converter=values.to_label,
    )
    classes: Names | None = option(
        Flag(
            "--classes H,D,A",
            Heading.OUTCOMES,
            "Several outcomes; columns are <expert><class>.",
            values.parse_names,
        ),
        Source.ALL_PLAIN | Source.FORECASTER,
        InState.IN_PROTOCOL,
        from_keyword=values.listed_classes,
        clashes=("positive",),
    )
    real: bool = option(
        Flag(
            "--real",
            Heading.OUTCOMES,
            "Any numbers; --loss is square, absolute, percentage or pinball(0.9).",
        ),
        Source.PLAIN | Source.FORECASTER | Source.SCENARIO,
        InState.IN_PROTOCOL,
        default=False,
        clashes=("range", "classes", "odds", "positive", "constant_outcome"),
    )
    range: tuple[float, float] | None = option(
        Flag(
            "--range LOW,HIGH",
            Heading.OUTCOMES,
            "Outcomes and forecasts lie in this range.",
            values.parse_numbers,
        ),
        Source.ALL_PLAIN | Source.FORECASTER,
        InState.IN_PROTOCOL,
        from_keyword=values.listed_ends,
        clashes=("classes", "odds", "positive"),
    )
    void: Names | None = option(
        Flag(
            "--void LABEL,...",
            Heading.OUTCOMES,
            "Pass over rows with these outcomes: ties.",
            values.parse_labels,
        ),
        Source.ALL_PLAIN,
        InState.MAY_CHANGE,
        converter=values.to_labels,
    )
    constant_outcome: str | None = option(
        Flag(
            "--constant-outcome LABEL",
            Heading.OUTCOMES,
            "Every row's outcome, as when the winner is listed first.",
        ),
        Source.WITH_COLUMNS,
        InState.MUST_MATCH,
        converter=values.to_label,
        clashes=("outcomes_file", "range", "outcome"),
    )
    outcomes_file: str | None = option(
        Flag("--outcomes FILE", Heading.OUTCOMES, "Take the outcomes from this second table."),
        Source.WITH_COLUMNS | Source.LONG_QUANTILES | Source.HUB,
        InState.FOR_TABLES,
        from_keyword=values.second_path,
    )
    key: str | None = option(
        Flag(
            "--key COLUMN,...",
            Heading.OUTCOMES,
            "Join it by these columns; by default, shared ones.",
        ),
        Source.WITH_COLUMNS | Source.LONG_QUANTILES,
        InState.FOR_TABLES,
        converter=values.to_columns,
        needs="outcomes_file",
    )
    odds: str | None = option(
        Flag(
            "--odds KIND", Heading.FORECASTS, "The cells are odds: decimal, american or fractional."
        ),
        Source.ALL_PLAIN,
        InState.MUST_MATCH,
        choices=("decimal", "american", "fractional"),
    )
    skip_bad_odds: bool = option(
        Flag("--skip-bad-odds", Heading.FORECASTS, "Let a bad or partial set of odds sleep."),
        Source.ALL_PLAIN,
        InState.FOR_TABLES,
        default=False,
        needs="odds",
    )
    long: Names | None = option(
        Flag(
            "--long EVENT,...,FORECASTER,FORECAST",
            Heading.FORECASTS,
            "The columns of a table with a row for each event and forecaster.",
            values.parse_names,
        ),
        Source.WITH_COLUMNS | Source.LONG_QUANTILES,
        InState.FOR_TABLES,
        from_keyword=values.listed_names,
        refused=_NOT_FOR_ARRAYS,
        of_forecasts=True,
    )
    time: str | None = option(
        Flag("--time COLUMN", Heading.ROWS, "Play the rows in the order of this column."),
        Source.WITH_COLUMNS | Source.LONG_QUANTILES,
        InState.FOR_TABLES,
        converter=values.to_columns,
        refused=_NOT_FOR_ARRAYS,
        of_forecasts=True,
    )
    date_format: str | None = option(
        Flag("--date-format PATTERN", Heading.ROWS, "How its dates are written, such as %d/%m/%Y."),
        Source.WITH_COLUMNS | Source.LONG_QUANTILES,
        InState.FOR_TABLES,
        needs="time",
        refused=_NOT_FOR_ARRAYS,
        of_forecasts=True,
    )
    id: str | None = option(
        Flag("--id COLUMN,...", Heading.ROWS, "Event ids, by which outcomes may come later."),
        Source.WITH_COLUMNS,
        InState.MAY_CHANGE,
        converter=values.to_columns,
        refused=_NOT_FOR_ARRAYS,
    )
    one_per: str | None = option(
        Flag("--one-per COLUMN,...", Heading.ROWS, "Keep one row for each event named here."),
        Source.WITH_COLUMNS,
        InState.MUST_MATCH,
        converter=values.to_columns,
        refused=_NOT_FOR_ARRAYS,
        of_forecasts=True,
    )
    keep: str | None = option(
        Flag("--keep first|last", Heading.ROWS, "Which row that is.  [default: first]"),
        Source.WITH_COLUMNS,
        InState.MUST_MATCH,
        choices=("first", "last"),
        needs="one_per",
        refused=_NOT_FOR_ARRAYS,
        of_forecasts=True,
    )
    due: str | None = option(
        Flag("--due COLUMN", Heading.ROWS, "Learn an outcome only at a --time after this."),
        Source.TABLE | Source.LONG_QUANTILES,
        InState.FOR_TABLES,
        converter=values.to_columns,
        needs="time",
        refused=_NOT_LATE,
        of_forecasts=True,
    )
    lag: float | None = option(
        Flag("--lag DAYS", Heading.ROWS, "Outcomes are known so long after they are due."),
        Source.TABLE | Source.LONG_QUANTILES | Source.HUB,
        InState.MUST_MATCH,
        converter=values.to_days,
        refused=_NOT_LATE,
        of_forecasts=True,
    )
    no_header: bool = option(
        Flag("--no-header", Heading.FILE, "There is none; the columns are 0, 1, 2, ..."),
        Source.ALL_PLAIN | Source.LONG_QUANTILES,
        InState.FOR_FORMAT,
        default=False,
    )
    sheet: str | None = option(
        Flag("--sheet NAME", Heading.FILE, "The sheet of a workbook."),
        Source.ALL_PLAIN | Source.LONG_QUANTILES,
        InState.FOR_FORMAT,
    )
    encoding: str | None = option(
        Flag("--encoding NAME", Heading.FILE, "The file's encoding, if it is not detected."),
        Source.ALL_PLAIN | Source.LONG_QUANTILES,
        InState.FOR_FORMAT,
    )
    missing: Names | None = option(
        Flag(
            "--missing CODE,...",
            Heading.FILE,
            "Codes for a missing forecast or outcome, such as -999.",
        ),
        Source.ALL_PLAIN | Source.QUANTILES,
        InState.MAY_CHANGE,
        converter=values.to_codes,
    )
    signals: Names | None = option(
        None,
        Source.TABLE | Source.SCENARIO,
        InState.FOR_TABLES,
        from_keyword=values.listed_names,
        refused=_NOT_FOR_ARRAYS,
    )

    def __post_init__(self) -> None:
        _convert(self)


@dataclasses.dataclass(frozen=True, kw_only=True)
class GameOptions:
    """How the advice is played. The code in `scenarios.combining` has these as `options`."""

    losses: "Sequence[LossLike] | None" = option(
        Flag(
            "--loss LOSS,...",
            Heading.COMMON,
            "The losses to be guaranteed, or all.  [default: log,square; with --real, square]",
            values.parse_names,
        ),
        Source.PLAIN | Source.FORECASTER | Source.AUDIT,
        InState.IN_PROTOCOL,
        parameter=True,
    )
    blend: bool | str = option(
        Flag("--blend", Heading.COMMON, "Add blends of the experts: more accurate."),
        Source.PLAIN | Source.FORECASTER,
        InState.IN_PROTOCOL,
        default=False,
    )
    delay: int = option(
        Flag("--delay ROWS", Heading.ROWS, "Learn each outcome so many rows late."),
        Source.PLAIN | Source.LONG_QUANTILES | Source.ARRAY_QUANTILES,
        InState.FORGOTTEN,
        default=0,
        parameter=True,
    )
    quantiles: str | None = option(
        Flag(
            "--quantiles COLUMN",
            Heading.QUANTILES,
            "With --long: forecasts are quantiles at these levels.",
        ),
        Source.LONG_QUANTILES,
        InState.FORGOTTEN,
    )
    levels: str | Sequence[float] | None = option(
        Flag("--levels 0.1,0.5,0.9", Heading.QUANTILES, "By default, the most usual set."),
        Source.QUANTILES,
        InState.FORGOTTEN,
    )
    hub: bool = option(
        Flag("--hub", Heading.QUANTILES, "TABLE is a hubverse folder."),
        Source.HUB,
        InState.FORGOTTEN,
        default=False,
    )
    target: str | None = option(
        Flag("--target NAME", Heading.QUANTILES, "The hub's target, if it has several."),
        Source.HUB,
        InState.FORGOTTEN,
        converter=values.to_label,
    )
    exclude: str | Sequence[str] = option(
        Flag("--exclude MODEL,...", Heading.QUANTILES, "Forecasters who are not to be experts."),
        Source.LONG_QUANTILES | Source.HUB,
        InState.FORGOTTEN,
        default=(),
    )
    priors: "Priors" = option(
        Flag(
            "--priors A=2,B=1",
            Heading.GUARANTEE,
            "Weights, by name or in the experts' order.",
            values.parse_weights,
        ),
        Source.PLAIN | Source.FORECASTER,
        InState.IN_PROTOCOL,
    )
    relation: "Relation | None" = option(
        Flag(
            "--relation A:log,B:square",
            Heading.GUARANTEE,
            "The pairs that are guaranteed.",
            values.parse_relation,
        ),
        Source.PLAIN | Source.FORECASTER,
        InState.IN_PROTOCOL,
    )
    etas: Sequence[float | None] | None = option(
        Flag(
            "--eta ETA,...",
            Heading.GUARANTEE,
            "For each loss; by default the largest valid.",
            values.parse_numbers,
        ),
        Source.PLAIN | Source.FORECASTER,
        InState.IN_PROTOCOL,
    )
    unchecked: bool = option(
        Flag("--unchecked", Heading.GUARANTEE, "Accept an invalid eta or loss."),
        Source.PLAIN | Source.FORECASTER,
        InState.IN_PROTOCOL,
        default=False,
    )
    switching: float = option(
        Flag("--switching RATE", Heading.GUARANTEE, "Track a leader who changes."),
        Source.PLAIN | Source.FORECASTER,
        InState.MUST_MATCH,
        default=0.0,
    )
    discount: float = option(
        Flag(
            "--discount FACTOR",
            Heading.GUARANTEE,
            "Multiply past losses by this each round, as 0.99.",
        ),
        Source.PLAIN | Source.FORECASTER,
        InState.MUST_MATCH,
        default=1.0,
    )
    state: Path | str | os.PathLike[str] | None = option(
        Flag("--state FILE", Heading.STATE, "Continue from this file, and save to it."),
        Source.PLAIN,
        InState.FORGOTTEN,
        parameter=True,
    )
    repeats: bool = option(
        Flag("--repeats", Heading.STATE, "Accept rows like ones in the state."),
        Source.COMBINE,
        InState.FORGOTTEN,
        default=False,
        parameter=True,
    )
    newcomers: bool = option(
        Flag("--newcomers", Heading.STATE, "Let experts join later."),
        Source.PLAIN | Source.FORECASTER,
        InState.MUST_MATCH,
        default=False,
    )
    compiled: bool | None = option(
        None, Source.COMBINE | Source.FORECASTER, InState.FORGOTTEN, parameter=True
    )

    def __post_init__(self) -> None:
        _convert(self)

    @classmethod
    def among(cls, given: Mapping[str, Any]) -> Self:
        """Its own options, out of all that are given."""
        return cls(**{name: given[name] for name in GAME_OPTIONS if name in given})


def _declared_in(kind: type[TableOptions | GameOptions]) -> dict[str, Option]:
    return {
        field.name: field.metadata["option"]._replace(name=field.name, type=field.type)
        for field in dataclasses.fields(kind)
    }


TABLE_OPTIONS = _declared_in(TableOptions)
GAME_OPTIONS = _declared_in(GameOptions)
OPTIONS = TABLE_OPTIONS | GAME_OPTIONS  # `--help` follows this order within each of its sections

# Messages, states and `evaluators list` have these in this order. Any other option follows them,
# and is not to be added here.
_LISTED_FIRST = """
    outcome experts positive time date_format etas priors relation classes odds range long id sheet
    encoding no_header void skip_bad_odds constant_outcome outcomes_file key one_per keep signals
    blend switching newcomers unchecked discount real due lag missing
""".split()  # noqa: SIM905
LISTED = [OPTIONS[name] for name in dict.fromkeys([*_LISTED_FIRST, *OPTIONS])]


def names_with(*treatments: InState) -> set[str]:
    """The options that a state treats in any of these ways."""
    return {name for name, each in OPTIONS.items() if each.in_state in treatments}


def keywords(source: Source) -> list[str]:
    """What `combine`, `audit` or `Forecaster` takes besides its named parameters."""
    names = [each.name for each in LISTED if each.known_to(source) and not each.parameter]
    if source is not Source.FORECASTER:
        names.sort(key=lambda name: name in GAME_OPTIONS)  # the table's come first
    return names


def check_keywords(given: Iterable[str], source: Source) -> None:
    from protocols.core.errors import suggest  # here, since that package imports NumPy

    valid = keywords(source)
    for name in given:
        if name not in valid:
            raise bad_input(f"there is no option {name!r}; {suggest(name, valid)}")


def check_suitable(given: Iterable[str], source: Source) -> None:
    """Refuse any option that the source does not take."""
    for name in sorted(given):
        each = OPTIONS[name]
        if source not in each.sources:
            usual = f"{each.flag_name} does not go with {_CALLED[source]}; drop it"
            raise bad_input(each.refused.get(source, usual))


def in_use(given: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are not switched off by false or 0."""
    return {name: value for name, value in given.items() if not _is_off(OPTIONS[name], value)}


def _is_off(option: Option, value: object) -> bool:
    if not isinstance(value, int) or value:
        return False
    if option.name == "missing":  # a code for a missing value may be 0
        return False
    return not (isinstance(option.default, int) and option.default)  # which 0 has to override


def check_together(chosen: Mapping[str, object]) -> None:
    """Hold the values of some options to the `choices`, `needs` and `clashes` among those."""
    given = {name for name, value in chosen.items() if value is not None and value is not False}
    listed = [each for each in LISTED if each.name in given]
    for each in listed:
        if each.choices and chosen[each.name] not in each.choices:
            choices = " or ".join(each.choices)
            raise bad_input(f"{each.flag_name} {chosen[each.name]!r} is not known; use {choices}")
    for each in listed:
        if each.needs and each.needs in chosen and each.needs not in given:
            needed = OPTIONS[each.needs].flag_name
            raise bad_input(f"{each.flag_name} needs {needed}; add that, or drop it")
    for name, each in OPTIONS.items():
        for other in each.clashes:
            if name in given and other in given:
                pair = f"{each.flag_name} and {OPTIONS[other].flag_name}"
                raise bad_input(f"{pair} do not go together; drop one")
