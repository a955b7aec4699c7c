"""Every declared option reaches the command, Python and a state as its declaration says.

A new option is tried with values of its type. It needs a line in `EXAMPLES` only if those cannot be
played on the table of `write_rows`.
"""

import re
import subprocess
import sys
import typing
from contextlib import suppress
from pathlib import Path

import polars as pl
import pytest

from protocols import InputError
from scenarios import Forecaster, audit, combine
from scenarios.options import GAME_OPTIONS, OPTIONS, GameOptions, InState, Source
from scenarios.tables import Layout

# The text of a flag, and another that means something else.
EXAMPLES = {
    "outcome": ("y", "z"),
    "experts": ("a,b", "b,a"),
    "positive": ("1", "0"),
    "classes": ("0,1", "1,0"),
    "range": ("0,1", "0,2"),
    "constant_outcome": ("1", "0"),
    "outcomes_file": ("outcomes.csv", "others.csv"),
    "long": ("day,who,a", "name,who,a"),
    "date_format": ("%Y-%m-%d", "%F"),
    "due": ("end", "day"),
    "encoding": ("utf-8", "latin-1"),
    "losses": ("log", "square"),
    "priors": ("a=1,b=2", "a=2,b=1"),
    "relation": ("a:log,b:square", "a:square,b:log"),
    "etas": ("0.5,1", "1,1"),
}
# What else a run needs for that option to be playable.
BESIDES = {
    "classes": {"experts": ["p"]},
    "constant_outcome": {"outcome": None},
    "outcomes_file": {"key": "name"},
    "odds": {"experts": ["o"], "classes": ["0", "1"]},
    "long": {"experts": None},
    "due": {"id": "name"},
    "lag": {"time": "day", "due": "end", "id": "name"},
    "no_header": {"outcome": "0", "experts": ["1", "2"]},
}


def each_option(test=lambda option: True):
    chosen = {name: option for name, option in OPTIONS.items() if test(option)}
    return pytest.mark.parametrize("option", chosen.values(), ids=list(chosen))


def is_switch(option):
    return " " not in option.flag.usage if option.flag else option.type in (bool, bool | None)


def first_type(option):
    return (typing.get_args(option.type) or [option.type])[0]


def texts(option):
    usual = {int: ("2", "3"), float: ("0.25", "0.125")}.get(first_type(option), ("day", "name"))
    return EXAMPLES.get(option.name) or option.choices[:2] or usual


def values(option):
    """What Python takes for the two texts."""
    if is_switch(option):
        return True, False
    if option.name == "signals":
        return ["day"], ["name"]
    if option.name == "outcomes_file":  # a state keeps the whole path
        return [str(Path(text).absolute()) for text in texts(option)]
    if option.flag and option.flag.parse:
        return [option.flag.parse(text, option.flag_name) for text in texts(option)]
    kind = first_type(option)
    return [kind(text) if kind in (int, float, Path) else text for text in texts(option)]


def arguments(option):
    """The flag with its first text."""
    return [option.flag_name] if is_switch(option) else [option.flag_name, texts(option)[0]]


def keywords(option):
    """The option with its first value, and all that it needs."""
    needed = keywords(OPTIONS[option.needs]) if option.needs else {}
    return needed | BESIDES.get(option.name, {}) | {option.name: values(option)[0]}


def spelt(option, value):
    """A keyword's value, as the code that uses it is to find it."""
    if option.from_keyword:
        value = option.from_keyword(value, option.name)
    return option.converter(value) if option.converter else value


def write_rows(option, first):
    """A table of eight days, in the form that the option is for."""
    days = pl.int_range(first, first + 8, eager=True)
    chance = (days * 7 % 23 + 0.5) / 23
    frame = pl.DataFrame({"y": days % 2, "a": chance, "b": 1 - chance**2, "z": days // 2 % 2})
    frame = frame.with_columns(
        day=pl.date(2025, 1, days),
        end=pl.date(2025, 1, days + 1),
        name="match " + days.cast(str),
        who=pl.lit("ann"),
        p0=1 - chance,
        p1=chance,
        o0=2 + chance,
        o1=2 - chance / 2,
    )
    for name in EXAMPLES["outcomes_file"]:
        frame.select("day", "name", "y").write_csv(name)
    if option.name == "sheet":
        frame.write_excel("t.xlsx", worksheet=texts(option)[0])
        return "t.xlsx"
    frame.write_csv("t.csv", include_header=option.name != "no_header")
    return "t.csv"


def combined(table, outcome="y", **given):
    return combine(table, outcome, **given)


@pytest.fixture
def found(here, monkeypatch):
    """Gives the last value other than its default that an option's attribute has had."""
    made = {}
    for kind in (Layout, GameOptions):

        def init(self, original=kind.__init__, **fields):
            original(self, **fields)
            made.setdefault(type(self), []).append(self)

        monkeypatch.setattr(kind, "__init__", init)

    def of(option):
        kind = GameOptions if option.name in GAME_OPTIONS else Layout
        seen = [getattr(each, option.name) for each in made.pop(kind)]
        made.clear()
        return next((value for value in reversed(seen) if value != option.default), option.default)

    return of


@each_option()
def test_a_declaration_is_consistent(option):
    assert {option.needs, *option.clashes} - {None} <= OPTIONS.keys()
    assert not any(source & option.sources for source in option.refused)
    if Source.FORECASTER in option.sources and not option.parameter:
        assert option.in_state in (InState.MUST_MATCH, InState.IN_PROTOCOL)
    elif option.name != "losses":
        assert option.in_state is not InState.IN_PROTOCOL
    if option.name in GAME_OPTIONS:
        assert Source.SCENARIO not in option.sources
        assert option.from_keyword is None


@pytest.mark.parametrize("source", [Source.COMBINE, Source.AUDIT], ids=lambda each: each.name)
def test_help_has_the_commands_flags_under_their_headings(cli, source):
    shown = {}
    for heading, lines in re.findall(
        r"(?m)^(\S.*):\n((?: .*\n)+)", cli(source.name.lower(), "--help")
    ):
        shown |= dict.fromkeys(re.findall(r"(?m)^  (--[\w-]+)", lines), heading)
    for name in ("--json", "--out", "--help", "--forecast", "--alpha"):
        shown.pop(name, None)
    taken = [each for each in OPTIONS.values() if each.flag and each.sources & source]
    assert shown == {each.flag_name: each.flag.heading for each in taken}


def test_help_does_not_import_numpy():
    script = "import sys, scenarios.cli.commands; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@each_option(lambda option: option.flag)
def test_a_flag_reaches_the_attribute(cli, found, option):
    flags = []
    each = option
    while each:
        flags += arguments(each)
        each = OPTIONS.get(each.needs)
    value = texts(option)[0] if option.name == "outcomes_file" else values(option)[0]
    commands = {Source.COMBINE: ["combine"], Source.AUDIT: ["audit", "--forecast", "a"]}
    for source, command in commands.items():
        if option.sources & source:
            cli(*command, "absent.csv", *flags, status=2)
            assert found(option) == spelt(option, value)


@each_option(lambda option: not option.parameter)
def test_a_keyword_reaches_the_attribute_or_is_refused(found, option):
    given = {name: value for name, value in keywords(option).items() if name != "outcome"}
    calls = {
        Source.COMBINE: lambda **given: combine("absent.csv", **given),
        Source.AUDIT: lambda **given: audit("absent.csv", None, "a", **given),
    }
    for source, call in calls.items():
        if option.sources & source:
            taken = {name: given[name] for name in given if OPTIONS[name].sources & source}
            with pytest.raises(InputError):  # there is no such file
                call(**taken)
            assert found(option) == spelt(option, given[option.name])
        else:
            refusal = option.refused.get(source, f"there is no option '{option.name}'")
            with pytest.raises(InputError, match=re.escape(refusal)):
                call(**{option.name: given[option.name]})


@each_option(lambda option: not option.parameter and option.name != "experts")
def test_a_forecaster_saves_the_options_that_it_takes_and_refuses_the_others(found, option):
    given = {option.name: values(option)[0]}
    if Source.FORECASTER not in option.sources:
        with pytest.raises(InputError, match="there is no option"):
            Forecaster(["a", "b"], **given)
        return
    Forecaster(["a", "b"], **given).save("s.json")
    Forecaster.load("s.json").save("again.json")
    assert f'"{option.name}": ' in Path("s.json").read_text()
    assert Path("again.json").read_text() == Path("s.json").read_text()


@each_option(lambda option: option.flag and Source.HUB not in option.sources)
def test_a_source_refuses_a_flag_that_it_does_not_take(cli, option):
    said = cli("combine", ".", "--hub", *arguments(option), status=2)
    assert f"{option.flag_name} does not go with --hub" in said


def test_a_scenarios_table_takes_the_keys_that_are_declared_for_it(cli, here):
    listed = cli("list", "--json")["keys"]["[table]"]["parameters"]
    taken = {name for name, each in OPTIONS.items() if Source.SCENARIO in each.sources}
    assert listed.keys() | {"experts"} == taken | {"path"}
    for name, option in OPTIONS.items():
        (here / "s.toml").write_text(f"[protocol]\nkind = 'standard'\n[table]\n{name} = [[]]\n")
        refusal = option.refused.get(Source.SCENARIO, "there is no such key")
        assert (refusal in cli("run", "s.toml", status=2)) == (name not in taken), name


@each_option(
    lambda option: Source.TABLE in option.sources and option.name not in ("state", "delay")
)
def test_a_state_treats_an_option_as_declared(found, option):
    first, other = values(option)
    given = {"experts": ["a", "b"], "state": "s.json"} | keywords(option)
    combined(write_rows(option, 1), **given)
    assert found(option) == spelt(option, first)
    saved = Path("s.json").read_bytes()

    table = write_rows(option, 11)
    assert combine(table, state="s.json").rounds > 8
    kept = found(option)
    if option.in_state is InState.FORGOTTEN:
        assert kept == option.default
    else:
        assert bool(kept) if is_switch(option) else kept == spelt(option, first)

    Path("s.json").write_bytes(saved)
    if option.name == "unchecked":  # it makes no other protocol, so the saved value stands
        assert combined(table, **given | {option.name: other}).rounds > 8
    elif option.in_state in (InState.MUST_MATCH, InState.IN_PROTOCOL):
        with pytest.raises(InputError, match="it was saved with"):
            combined(table, **given | {option.name: other})
    else:
        with suppress(InputError):  # the table need not suit the other value
            combined(table, **given | {option.name: other})
        assert found(option) == spelt(option, other)
