"""The samples of each format version still open, and no damage to one gives a traceback."""

import copy
import hashlib
import json
import os
import shutil
import tomllib
from contextlib import suppress
from importlib import resources
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from protocols import InputError
from scenarios import Forecaster, campaign, combine, replay, run
from scenarios.cli.commands import app

V1 = Path(__file__).parent / "formats" / "v1"
V2 = V1.with_name("v2")
V3 = V1.with_name("v3")


@pytest.mark.parametrize("name", ["transcript", "evaluators", "late-classes", "witness"])
def test_a_version_1_game_gives_the_figures_that_it_gave(name):
    expected = json.loads((V1 / "figures.json").read_text())[name]
    assert [each.regret for each in replay(V1 / f"{name}.json").guarantees] == pytest.approx(
        expected
    )


def test_a_version_1_state_continues_and_remembers_its_rows(here):
    shutil.copy(V1 / "state.json", here)
    with pytest.raises(InputError, match="already been given"):
        combine(V1 / "first.csv", "y", state="state.json")
    result = combine(V1 / "second.csv", "y", state="state.json")
    expected = json.loads((V1 / "figures.json").read_text())["transcript"]
    assert [each.regret for each in result.guarantees] == pytest.approx(expected)
    live = Forecaster.load(V1 / "live.json")
    live.update(1)
    live.update(0, "open")
    assert (live.rounds, live.held) == (3, True)


def assert_has_recorded_figures(result, name):
    expected = json.loads((V2 / "figures.json").read_text())[name]
    figures = [[each.regret, each.bound] for each in result.guarantees]
    assert figures == [pytest.approx(pair) for pair in expected]


@pytest.mark.parametrize("name", ["signals", "real", "quantiles", "witness"])
def test_a_version_2_game_gives_the_figures_that_it_gave(name):
    result = replay(V2 / f"{name}.json")
    assert_has_recorded_figures(result, name)
    assert result.held == (name != "witness")


@pytest.mark.parametrize("name", ["quantile-space", "hedge-space", "arguments"])
def test_a_transcript_that_names_our_classes_opens_wherever_they_have_moved(name):
    """Each has internal modules in its targets. So none of those classes may be renamed."""
    expected = json.loads((V2 / "targets/figures.json").read_text())[name]
    result = replay(V2 / f"targets/{name}.json", allow_code=True)
    figures = [[each.regret, each.bound] for each in result.guarantees]
    assert figures == [pytest.approx(pair) for pair in expected]


def with_reality(target):
    Path("s.toml").write_text(
        'rounds = 2\nprotocol = {kind = "standard", loss = "log"}\nexperts = [{kind = "laplace"}]\n'
        f'reality = {{kind = "python", target = "{target}", outcomes = [1, 0]}}'
    )
    return run("s.toml", allow_code=True)


def test_of_two_moved_classes_with_one_name_the_nearer_is_meant(here):
    assert with_reality("players.realities.gone:Recorded").rounds == 2
    with pytest.raises(InputError, match="outcomes: there is no such key"):
        with_reality("players.experts.gone:Recorded")


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("players.realities.gone:Gone", "No module named 'players.realities.gone'"),
        ("players.learners:Recorded", "players.learners has no 'Recorded'"),
    ],
)
def test_a_name_that_we_never_had_there_is_refused(here, target, message):
    with pytest.raises(InputError, match=message):
        with_reality(target)


def test_a_version_2_scenario_plays_the_game_that_it_played():
    assert_has_recorded_figures(run(V2 / "scenario.toml"), "signals")


@pytest.mark.parametrize("name", ["discount", "blends", "real", "switching", "band"])
def test_a_version_2_state_continues_as_if_it_had_never_been_saved(name):
    live = Forecaster.load(V2 / f"state-{name}.json")
    if name != "switching":
        live.update(0, "open")
    live.predict([0.3, 0.6])
    live.update(1)
    assert_has_recorded_figures(live, f"state-{name}")


def test_a_version_2_state_passes_over_the_rows_that_it_has_had(here):
    shutil.copy(V2 / "state-table.json", "state.json")
    assert_has_recorded_figures(combine(V2 / "second.csv", state="state.json"), "state-table")


@pytest.mark.parametrize(
    ("name", "options"),
    [("time", {"time": "made"}), ("due", {"time": "made", "due": "due", "real": True})],
)
def test_a_version_3_state_continues_as_a_single_run_would(here, name, options):
    """Each has had the first four rows of the sheet."""
    shutil.copy(V3 / f"state-{name}.json", "state.json")
    result = combine(V3 / "sheet.csv", state="state.json")
    single = combine(V3 / "sheet.csv", "y", **options)
    assert result.forecasts[-2:] == pytest.approx(single.forecasts[-2:])
    assert "says little" in result.in_words()[0]


def test_a_version_3_state_without_a_key_knows_its_rows(here):
    shutil.copy(V3 / "state-plain.json", "state.json")
    with pytest.raises(InputError, match="already been given"):
        combine(V3 / "sheet.csv", state="state.json")


@pytest.mark.parametrize("folder", [V1, V2], ids=["version 1", "version 2"])
def test_a_stored_campaign_is_not_played_again(here, folder):
    shutil.copytree(folder / "cells", here / "cells")
    for path in here.glob("cells/*.json"):
        os.utime(path, (0, 0))  # a cell that is played is written anew
    rows = campaign(folder / "campaign.toml", here, workers=1).rows
    assert [row["verdict"] for row in rows] == ["held", "violated"]
    assert [path.stat().st_mtime for path in here.glob("cells/*.json")] == [0, 0]


WORDS = [
    "",
    "log",
    "python",
    "inf",
    "grid",
    "adversary",
    "mixture",
    "column",
    "a",
    "x.py:y",
    "3*log",
    "published",
    "log(t - 1)",
]
ATOMS = st.sampled_from(
    [0, 1, -1, 2, 0.5, 1e308, 10**400, float("inf"), float("nan"), True, *WORDS]
)
KEYS = st.sampled_from(
    [
        *("kind", "loss", "eta", "size", "classes", "range", "awake", "joins", "priors", "1", "x"),
        *("bound", "signal", "signals", "space", "experts", "$array", "$object"),
    ]
)
VALUES = st.recursive(
    ATOMS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=4,
)


@st.composite
def damaged(draw, document, values=VALUES):
    """The document with one or two places replaced, removed or added to."""
    document = copy.deepcopy(document)
    for _ in range(draw(st.integers(1, 2))):
        parent = document
        while parent:
            key = draw(
                st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent)))
            )
            if isinstance(parent[key], (dict, list)) and parent[key] and draw(st.integers(0, 5)):
                parent = parent[key]
                continue
            action = draw(st.sampled_from(["replace", "replace", "remove", "add"]))
            if action == "remove":
                del parent[key]
            else:
                parent[draw(KEYS) if action == "add" and isinstance(parent, dict) else key] = draw(
                    values
                )
            break
    return document


MORE = settings(max_examples=max(150, settings().max_examples))
SHIPPED = sorted((resources.files("scenarios") / "shipped").glob("*.toml"))
SCENARIOS = [
    tomllib.loads(path.read_text()) | {"rounds": 3}
    for path in (*SHIPPED, V2 / "scenario.toml")
    if path.stem != "open-question"
]


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(lines_of(value)) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value)


def lines_of(table):
    return [f'"{key}" = {as_toml(value)}' for key, value in table.items()]


@MORE
@given(st.sampled_from(SCENARIOS).flatmap(damaged))
def test_a_damaged_scenario_gives_only_our_own_errors(here, document):
    (here / "s.toml").write_text("\n".join(lines_of(document)))
    command = ["stress", "--steps", "20"] if "stress" in document else ["run"]
    ran = CliRunner().invoke(app, [*command, "s.toml", "--json"], catch_exceptions=False)
    assert ran.exit_code in (0, 1, 2, 3), ran.output
    printed = json.loads(ran.stdout)
    assert "not valid TOML" not in printed.get("error", "")
    assert all(isinstance(miss, str) for miss in printed.get("unmet", []))


def samples(*formats):
    paths = sorted([*V1.glob("*.json"), *V2.glob("*.json")])
    documents = [json.loads(path.read_text()) for path in paths]
    documents = [each for each in documents if each.get("format", "").endswith(formats)]
    return st.sampled_from(documents).flatmap(
        lambda document: damaged(document, VALUES | st.none())
    )


@MORE
@given(samples("transcript", "witness"))
def test_a_damaged_transcript_gives_only_our_own_errors(here, document):
    (here / "t.json").write_text(json.dumps(document))
    with suppress(InputError):
        assert "NaN" not in json.dumps(replay("t.json").summary())


def checksum_of(state):
    return hashlib.sha256(json.dumps(state, sort_keys=True).encode()).hexdigest()


def test_the_fresh_checksums_are_those_that_a_state_is_given(here):
    Forecaster(2).save("s.json")
    document = json.loads((here / "s.json").read_text())
    assert document["checksum"] == checksum_of(document["state"])


@MORE
@given(samples("state"))
def test_a_damaged_state_gives_only_our_own_errors_even_with_a_fresh_checksum(here, document):
    checksum = checksum_of(document.get("state"))
    (here / "s.json").write_text(json.dumps(document | {"checksum": checksum}))
    with suppress(InputError):
        assert combine(V1 / "second.csv", "y", state="s.json").rounds > 0


@given(
    st.binary(max_size=40) | st.sampled_from([b"[" * 100_000, b"a=" + b"[" * 5000, b"\xff\xfe\x00"])
)
def test_arbitrary_bytes_are_refused_by_every_reader(here, data):
    (here / "file").write_bytes(data)
    for read in (replay, Forecaster.load, run):
        with pytest.raises(InputError, match="file"):
            read("file")
