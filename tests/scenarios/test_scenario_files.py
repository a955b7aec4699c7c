import json
import math
from importlib import resources

import pytest

from scenarios import combine, replay, run
from scenarios.scenario.kinds import KINDS
from tests.helpers import noisy, write_table

SHIPPED = resources.files("scenarios") / "shipped"
SMALLEST = """\
rounds = 20
seed = 1

[protocol]
kind = "standard"
loss = "square"

[learner]
kind = "defensive"

[[experts]]
name = "low"
kind = "constant"
forecast = 0.4

[[experts]]
name = "high"
kind = "constant"
forecast = 0.8

[reality]
kind = "bernoulli"
p = 0.7
"""
MINE = """
import numpy as np
from protocols import Criterion, Protocol, Reality, Sceptic, Wager

class Mine:
    def __init__(self, pull=0.0):
        self.pull = pull
    def predict(self, advice):
        print("thinking")
        return float(np.nanmean(advice)) + self.pull
    def update(self, advice, outcome):
        pass

class Twice(Protocol):
    def __init__(self, experts, loss, **rules):
        self.loss = loss
        super().__init__(experts, **rules)
    def criteria(self, expert):
        return [Criterion(self.loss, label=label) for label in "ab"]

class Ones(Reality):
    def decide(self, round):
        return 1

class Idle(Sceptic):
    def bet(self, round):
        return Wager(lambda forecast: (1, 1))

def quartic(forecast, outcome):
    return (forecast - outcome) ** 4

def half(round):
    return 0.5

def weight(t):
    return 2
"""


pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture
def scenario(cli, here):
    """Runs the smallest scenario with some text replaced."""
    (here / "mine.py").write_text(MINE)

    def edited(changes, *options, status=0):
        text = SMALLEST
        for old, new in changes.items():
            assert old in text
            text = text.replace(old, new, 1)
        (here / "s.toml").write_text(text)
        return cli("run", "s.toml", "--json", *options, status=status)

    return edited


def test_the_shipped_scenarios_are_a_test_suite_that_passes(cli):
    checked = cli("check", SHIPPED, "--json")
    shipped = {path.stem for path in SHIPPED.glob("*.toml")}
    assert checked["passed"]
    assert len(checked["scenarios"]) == len(shipped) > len(KINDS["protocol"])
    assert set(KINDS["protocol"]) <= shipped


@pytest.mark.parametrize(
    "name",
    ["evaluators", "specialist", "multiobjective", "mirrored", "changing-pool", "late-classes"],
)
def test_a_transcript_replays_to_the_same_guarantees(here, name):
    result = run(name, 400 if name == "changing-pool" else 40)
    result.save("out")
    assert replay("out/transcript.json").guarantees == result.guarantees
    pretty = here / "pretty.json"
    pretty.write_text(json.dumps(json.loads((here / "out/transcript.json").read_text()), indent=2))
    assert replay(pretty).guarantees == result.guarantees


def test_replay_trusts_only_the_moves(scenario, cli, here):
    scenario({}, "--out", "out")
    path = here / "out/transcript.json"
    document = json.loads(path.read_text())
    for forecast, status in [(0.0, 1), (1.5, 2)]:
        document["moves"] = [each | {"forecast": forecast} for each in document["moves"]]
        (here / "edited.json").write_text(json.dumps(document))
        cli("replay", "edited.json", status=status)
    (here / "cut.json").write_text(path.read_text().removesuffix("]}\n"))
    assert "cut short" in cli("replay", "cut.json", status=2)


def test_a_run_repeats_and_the_seed_changes_it(scenario):
    assert scenario({}) == scenario({}) != scenario({}, "--seed", "2")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"rounds": "round"},
            "s.toml, line 1, round: there is no such key; did you mean 'rounds'?",
        ),
        ({"loss": "los"}, "line 6, [protocol], los: there is no such key; did you mean 'loss'?"),
        (
            {"forecast = 0.8": "forcast = 0.8"},
            "line 19, [experts 2], forcast: there is no such key; did you mean 'forecast'?",
        ),
        (
            {"[reality]": "[realty]"},
            "line 21, realty: there is no such key; did you mean 'reality'?",
        ),
        (
            {"rounds = 20\n": "", '"square"': '"square"\nrounds = 20'},
            "line 6, [protocol], rounds: there is no such key here; it belongs at the top",
        ),
        ({"rounds = 20\n": "", "0.8": "0.8\nrounds = 20"}, "[experts 2], rounds: there is no"),
        ({'"square"': '"square"\nseed = 2'}, "seed: there is no such key here; it belongs at the"),
        ({"seed = 1": "eta = 1"}, "it belongs under [protocol]"),
        ({"defensive": "mine.py:Mine"}, 'write kind = "python" and target = "mine.py:Mine"'),
        ({'kind = "bern': 'knd = "bern'}, "did you mean 'kind'?"),
        ({"defensive": "defencive"}, "did you mean 'defensive'?"),
        (
            {"square": "sqaure"},
            "line 6, [protocol], loss: there is no loss 'sqaure'; did you mean 'square'?",
        ),
        ({"p = 0.7": 'p = "high"'}, "p: it must be a number, not 'high'"),
        ({"p = 0.7": "p = 7"}, "[reality]: p must lie in [0, 1]"),
        ({"p = 0.7": "p = nan"}, "p must lie in [0, 1]"),
        ({"0.8": "80"}, "[experts 2]: a forecast must be a number in [0, 1], not 80"),
        ({"forecast = 0.8": ""}, "`forecast` is missing"),
        ({"20": "2.5"}, "a whole number"),
        ({"20": "10000000000"}, "from 1 to 100,000,000"),
        ({"high": " "}, "[experts 2], name: it is blank"),
        ({"high": "low"}, "two are called 'low'"),
        ({'"square"': '"square"\neta = 2.05'}, "only up to η = 2"),
        ({"0.8": '0.8\nloss = "log"'}, "only evaluators"),
        (
            {"standard": "evaluators", "0.8": "0.8\neta = 3"},
            "[experts 2]: square loss is mixable only",
        ),
        ({"bernoulli": "recorded", "p = 0.7": "outcomes = [1, 0]"}, "too few for 20 rounds"),
        ({"seed = 1": "seed = "}, "not valid TOML"),
        ({"seed = 1": "version = 3"}, "newer release"),
        ({"p = 0.7": "[expect]\nhold = true"}, "did you mean 'held'?"),
        ({'"defensive"': '"python"\ntarget = "mine.py:Mine"'}, "--allow-code"),
        ({'"square"': '{kind = "function", function = "os:getcwd"}'}, "--allow-code"),
    ],
)
def test_a_mistake_gets_its_place_and_a_remedy(scenario, changes, message):
    assert message in scenario(changes, status=2)["error"]


@pytest.mark.parametrize(
    ("old", "remedy"),
    [('"bernoulli"\np = 0.7', "subclass of protocols.Reality"), ('"defensive"', "`predict`")],
)
def test_a_function_in_place_of_a_player_is_named_as_the_cause(scenario, old, remedy):
    error = scenario({old: '"python"\ntarget = "mine.py:half"'}, "--allow-code", status=2)["error"]
    assert "half is a function" in error
    assert remedy in error


def test_a_users_own_learner_plugs_in_and_his_failure_exits_3(scenario):
    own = '"python"\ntarget = "mine.py:Mine"\npull = '
    summary = scenario({'"defensive"': f"{own}0.1"}, "--allow-code", status=1)
    assert summary["last_forecast"] == pytest.approx(0.7)
    assert (
        "Learner, round 1"
        in scenario({'"defensive"': f"{own}1"}, "--allow-code", status=3)["error"]
    )
    assert (
        "did you mean 'Mine'"
        in scenario({'"defensive"': '"python"\ntarget = "mine.py:Mien"'}, "--allow-code", status=2)[
            "error"
        ]
    )


@pytest.mark.parametrize(
    "loss",
    [
        '{kind = "function", function = "mine.py:quartic"}',
        '{kind = "schervish", function = "mine.py:weight", factor = 2}',
    ],
)
def test_a_users_protocol_loss_expert_and_reality_play_and_replay(scenario, cli, loss):
    changes = {
        '"standard"\nloss = "square"': f'"python"\ntarget = "mine.py:Twice"\nloss = {loss}',
        '"constant"\nforecast = 0.8': '"python"\ntarget = "mine.py:half"',
        '"bernoulli"\np = 0.7': '"python"\ntarget = "mine.py:Ones"',
    }
    summary = scenario(changes, "--allow-code", "--out", "out")
    assert [each["label"] for each in summary["guarantees"]] == list("abab")
    assert "--allow-code" in cli("replay", "out/transcript.json", status=2)
    assert (
        cli("replay", "out/transcript.json", "--allow-code", "--json")["guarantees"]
        == summary["guarantees"]
    )


def test_a_users_sceptic_joins_a_mixture_and_the_bound_pays_for_him(scenario):
    sceptic = 'p = 0.7\n[sceptic]\nkind = "mixture"\n'
    sceptic += 'parts = [{kind = "regret"}, {kind = "python", target = "mine.py:Idle"}]'
    assert scenario({"p = 0.7": sceptic}, "--allow-code")["guarantees"][0][
        "bound"
    ] == pytest.approx(math.log(4) / 2)


@pytest.mark.parametrize(
    ("changes", "bounds"),
    [
        (
            {
                "standard": "specialist",
                "0.8": '0.8\nloss = "log"\nawake = {pattern = [true, false]}',
            },
            [math.log(2) / 2, math.log(2)],
        ),
        (
            {"standard": "constant", 'loss = "square"': 'losses = ["log", "square"]'},
            [math.log(2), math.log(2) / 2],
        ),
        ({"seed = 1": "blend = true"}, [math.log(4) / 2] * 2 + [math.log(8) / 2] * 4),
        ({"0.4": "0.4\njoins = 5"}, [math.log(2) / 2, math.log(4) / 2]),
        (
            {'"square"': '"square"\nrange = [0, 2]', '"bernoulli"\np = 0.7': '"independent"'},
            [2 * math.log(2)] * 2,
        ),
        (
            {'"bernoulli"\np = 0.7': '"adversary"\nsteps = 300\nmethods = ["beam"]'},
            [math.log(2) / 2] * 2,
        ),
    ],
)
def test_the_pieces_compose_in_a_file(scenario, changes, bounds):
    assert [each["bound"] for each in scenario(changes)["guarantees"]] == pytest.approx(bounds)


def test_a_table_is_a_source_of_advice_and_outcomes(cli, here):
    write_table(here / "t.csv", *noisy(30, 2, asleep=0.1))
    combined = combine("t.csv", "y", compiled=False).summary()["guarantees"]  # as `run` plays it
    text = '[protocol]\nkind = "multiobjective"\n[table]\npath = "t.csv"\noutcome = "y"\n'
    for experts in (
        "",
        '[[experts]]\nkind = "column"\ncolumn = "a"\n[[experts]]\nkind = "column"\nname = "b"\n',
    ):
        (here / "s.toml").write_text(text + experts)
        assert cli("run", "s.toml", "--json")["guarantees"] == combined


def test_an_unmet_expectation_fails_the_check(cli, here):
    (here / "s.toml").write_text(
        f'{SMALLEST}[expect]\nguarantees = [{{expert = "low", bound = {{max = 0.3}}}}]'
    )
    assert "bound against low under square is 0.3465" in cli("check", here, status=1)


def test_list_shows_every_kind_with_its_parameters(cli):
    listing, text = cli("list", "--json"), cli("list")
    assert listing["reality"]["bernoulli"]["parameters"] == {"p": "a number = 0.5"}
    for role, kinds in KINDS.items():
        assert set(kinds) <= set(listing[role])
        assert all(kind in text for kind in kinds)


def test_an_oversized_or_missing_file_is_refused(cli, here):
    (here / "big.toml").write_text("#" * 5_000_001)
    assert "at most 5 MB" in cli("run", "big.toml", status=2)
    assert "did you mean 'hellinger'" in cli("run", "helinger", status=2)
    assert "no such file" in cli("replay", "nothing.json", status=2)
