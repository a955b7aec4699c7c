"""Bounds, discounts, signals and spaces in scenario files, transcripts and witnesses."""

import json
import math
from pathlib import Path

import pytest

from players import Match, experts, learners, realities
from protocols import Hedge, InputError, Standard
from scenarios import Forecaster, replay, run, stress

MINE = """
import numpy as np
from protocols import Bound, Criterion, Expert, Loss, Reality, Signals, Space, Standard

def root(t): return t**0.5
def odd(signal): return signal % 2
def far(forecast, outcome): return np.abs(forecast - outcome).max(axis=-1)

class Line(Bound):
    def __init__(self, slope): self.slope = slope
    def allowed(self, statistics): return self.slope * statistics.t

class Below(Signals):
    def __init__(self, top): self.top = top
    def is_signal(self, signal): return signal in range(self.top)
    def draw(self, random): return int(random.integers(self.top))

class Cube(Space):
    def __init__(self, size): self.shape = self.outcome_shape = (size,)
    def is_forecast(self, x): return bool(0 <= x.min() and x.max() <= 1)
    def draw_forecast(self, random): return random.random(self.shape)
    is_outcome, draw_outcome = is_forecast, draw_forecast

class Telling(Reality):
    def __init__(self, signals): self.signals = signals
    def show(self, round): return self.signals
    def decide(self, round): return 1

class Capped(Expert):
    def __init__(self, bound): self.bound = bound
    def advise(self, round): return self.bound

class Sometimes(Standard):
    def __init__(self, experts, when, **rules):
        self.when = when
        super().__init__(experts, "square", **rules)
    def evaluate(self, advice, round):
        return super().evaluate(advice, round).weighted(self.when(round.number))

class Power(Loss):
    def __init__(self, power=1): self.power = power
    def __call__(self, forecast, outcome): return abs(forecast - outcome) ** self.power

class Limited(Standard):
    def __init__(self, experts, loss, kind, **rules):
        self.own = [Criterion(loss, label=label, bound=bound) for label, bound in kind.items()]
        super().__init__(experts, loss, **rules)
    def criteria(self, expert): return self.own

class First:
    published_bound = "2 * t"
    def predict(self, advice): return advice[0]
    def update(self, advice, outcome): pass
"""
LOW, HIGH = 'name="low", kind="constant", forecast=0.25', 'name="high", kind="constant", forecast=1'
STANDARD = 'kind="standard", loss="square"'


def write(
    protocol=STANDARD, low=LOW, high=HIGH, reality='kind="recorded", outcomes=[1,0,1,1]', **more
):
    lines = ["rounds = 4", f"protocol = {{ {protocol} }}"]
    lines += [f"experts = [{{ {low} }}, {{ {high} }}]"] if low else []
    lines += [
        f"{key} = {{ {text} }}" for key, text in (more | {"reality": reality}).items() if text
    ]
    Path("mine.py").write_text(MINE)
    Path("s.toml").write_text("\n".join(lines))


def played(cli, code=False):
    """The guarantees of a run, once its transcript has given the same, as code only if it is."""
    flags = ["--allow-code"] if code else []
    summary = cli("run", "s.toml", "--json", "--out", "out", *flags)
    if code:
        assert "--allow-code" in cli("replay", "out/transcript.json", status=2)
    again = cli("replay", "out/transcript.json", "--json", *flags)
    assert again["guarantees"] == summary["guarantees"]
    return summary["guarantees"]


def shown(code=False):
    return [moves.signal for moves in run("s.toml", allow_code=code).transcript.moves]


pytestmark = pytest.mark.usefixtures("here", "undrawn")


@pytest.mark.parametrize(
    ("bound", "value", "code"),
    [
        ('"sqrt(t) + N"', 4, False),
        ("3", 3, False),
        ('{ kind="python", target="mine.py:root" }', 2, True),
        ('{ kind="function", function="mine.py:root" }', 2, True),
        ('{ kind="python", target="mine.py:Line", slope=2 }', 8, True),
    ],
)
def test_a_stated_bound_is_played_and_replayed(cli, bound, value, code):
    write(f"{STANDARD}, bound={bound}")
    assert [each["bound"] for each in played(cli, code)] == [value, value]


def test_losses_have_their_own_bounds_and_priors(cli):
    write('kind="multiobjective", bounds={ square="t" }, loss_priors={ log=3, square=1 }')
    assert [each["bound"] for each in played(cli)[:2]] == pytest.approx([math.log(8 / 3), 4])


def test_an_expert_has_his_own_bound_unless_his_class_takes_the_key(here):
    capped = 'kind="python", target="mine.py:Capped", bound=0.5'
    write('kind="constant", loss="square"', f'{LOW}, loss="absolute", bound="t"', capped)
    low, other = run("s.toml", allow_code=True).guarantees
    assert (low.bound, other.bound, other.expert_loss) == (4, math.log(2) / 2, 1)


def test_a_discount_is_played_and_replayed(cli):
    write(f"{STANDARD}, discount=0.5")
    assert played(cli)[1]["expert_loss"] == 0.25


def test_a_published_bound_is_stored_as_its_formula(cli):
    write(f'{STANDARD}, bound="published"', learner='kind="python", target="mine.py:First"')
    cli("run", "s.toml", "--allow-code", "--out", "out")
    assert json.loads(Path("out/transcript.json").read_text())["protocol"]["bound"] == "2 * t"
    assert replay("out/transcript.json").guarantees[0].bound == 8


@pytest.mark.parametrize("pool", ["2", '["bus", "train"]'])
def test_hedge_needs_no_experts_to_be_run_or_attacked(cli, pool):
    protocol, learner = f'kind="hedge", experts={pool}, bound=0.9', 'kind="fixed-hedge", eta=0.01'
    vectors = 'kind="recorded", outcomes=[[0,1],[1,0]], repeat=true'
    write(protocol, None, reality=vectors, learner=learner)
    assert [each["expert_loss"] for each in played(cli)] == [2, 2]
    write(protocol, None, reality=None, learner=learner, stress="steps=200")
    found = cli("stress", "s.toml", "--json", status=1)
    assert found["witness_rounds"] == 2
    assert cli("replay", found["witness"], "--json", status=1)["verdict"] == "violated"


def test_a_users_space_is_played_and_replayed(cli):
    space = 'space={ kind="python", target="mine.py:Cube", size=2 }'
    write(
        f'kind="standard", bound="t", {space}, loss={{ kind="function", function="mine.py:far" }}',
        'kind="constant", forecast=[0, 0.5]',
        'kind="constant", forecast=[1, 1], awake={ after=[1, 0] }',
        'kind="recorded", outcomes=[[1, 0], [0.5, 0.5]], repeat=true',
        learner='kind="python", target="mine.py:First"',
    )
    assert [each["expert_loss"] for each in played(cli, code=True)] == [3, 1]


def test_an_unannotated_function_in_a_users_protocol_is_replayed(cli):
    write('kind="python", target="mine.py:Sometimes", when={ "$code"="mine.py:odd" }')
    assert played(cli, code=True)[0]["expert_loss"] == 2 * 0.75**2


def test_the_arguments_of_a_loss_and_nested_code_and_a_parameter_called_kind_are_replayed(cli):
    loss = 'loss={ kind="python", target="mine.py:Power", power=3 }'
    limits = '"$kind"={ a="t", b={ "$code"="mine.py:root" } }'
    write(f'kind="python", target="mine.py:Limited", {loss}, {limits}')
    first, second, *_ = played(cli, code=True)
    assert (first["bound"], second["bound"]) == (4, 2)
    assert first["expert_loss"] == 3 * 0.75**3 + 0.25**3


def test_listed_signals_wake_an_expert_and_are_never_code(cli):
    reality = 'kind="recorded", outcomes=[1,0,1,1], signals=["mine.py:root", { a="x:y" }]'
    write(low=f'{LOW}, awake={{ signal="mine.py:root" }}', reality=reality)
    assert played(cli)[0]["expert_loss"] == 2 * 0.75**2
    assert shown() == ["mine.py:root", {"a": "x:y"}] * 2
    again = replay("out/transcript.json", learners.Defensive())
    assert [moves.signal for moves in again.transcript.moves] == shown()


def test_reality_draws_from_the_protocols_signals_without_changing_her_outcomes(cli):
    write(reality='kind="bernoulli"')
    plain = run("s.toml").guarantees
    below = 'signals={ kind="python", target="mine.py:Below", top=50 }'
    write(f"{STANDARD}, {below}", reality='kind="bernoulli"')
    assert [each["regret"] for each in played(cli, True)] == [each.regret for each in plain]
    assert len({*shown(code=True)}) > 1 and {*shown(code=True)} <= {*range(50)}


def test_a_users_reality_keeps_her_own_parameter_and_shows_her_signal():
    write(reality='kind="python", target="mine.py:Telling", signals="mine"')
    assert shown(code=True) == ["mine"] * 4


def test_a_tables_columns_are_signals(cli):
    Path("t.csv").write_text(
        "a,city,y\n0.5,Oslo,1\n0.5,Rome,0\n0.1,Oslo,1\n0.5,Rome,1\n0.5,Rome,\n"
    )
    low = 'kind="column", column="a", awake={ signal={ city="Oslo" } }'
    write(low=low, reality=None, table='path="t.csv", outcome="y", signals=["city"]')
    assert played(cli)[0]["expert_loss"] == pytest.approx(0.25 + 0.81)
    assert shown() == [{"city": "Oslo"}, {"city": "Rome"}] * 2


def test_a_second_guessers_confidence_is_replayed(cli):
    write(low='kind="second-guessing", response=[0.5, 0.5], confidence=[0.5, 0.5]')
    assert played(cli)[0]["expert_loss"] == pytest.approx(4 * 0.25 / 2)


def test_real_numbers_have_their_own_default_learner(cli):
    write(f"{STANDARD}, real=true", reality='kind="recorded", outcomes=[7, 0, 1, 1]')
    assert played(cli)[1]["expert_loss"] == 37


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (
            {"protocol": f'{STANDARD}, bound="t + n"'},
            "line 2, [protocol], bound: the bound 't + n', character 5",
        ),
        ({"protocol": f'{STANDARD}, bound="mine.py:root"'}, "is never run"),
        ({"protocol": 'kind="multiobjective", bounds=["t", "mine.py:root"]'}, "is never run"),
        ({"protocol": f"{STANDARD}, bound=true"}, "a formula, a number"),
        ({"protocol": f"{STANDARD}, bound=nan"}, "a finite number"),
        ({"protocol": f'{STANDARD}, bound="published"'}, "no published bound"),
        ({"protocol": f'{STANDARD}, signals="ab"'}, "signals: it must be a list"),
        (
            {"protocol": f'{STANDARD}, space={{ kind="python", target="mine.py:First" }}'},
            "protocols.Space",
        ),
        ({"protocol": f"{STANDARD}, experts=2"}, "keep one of the two"),
        ({"protocol": f"{STANDARD}, experts=2", "low": None}, "write [[experts]]"),
        ({"low": f'{LOW}, bound="t"'}, "state it in [protocol]"),
        ({"reality": 'kind="bernoulli", signals=[{ "$array"=["a"] }]'}, "not an array"),
        ({"reality": 'kind="bernoulli", signals=[]'}, "one or more"),
        ({"reality": 'kind="bernoulli", random_signals=true'}, "no signals to draw"),
        (
            {"protocol": f"{STANDARD}, signals=[1]", "reality": 'kind="bernoulli", signals=[1, 2]'},
            "signal 2",
        ),
        (
            {"protocol": f"{STANDARD}, signals=[1]", "low": f"{LOW}, awake={{ signal=2 }}"},
            "among [1]",
        ),
    ],
)
def test_a_mistake_is_named_with_its_place(parts, message):
    write(**parts)
    with pytest.raises(InputError, match=r"^s\.toml, ") as error:
        run("s.toml", allow_code=True)
    assert message in str(error.value)


def test_a_witness_with_a_lambda_is_written_and_replays_with_its_protocol():
    protocol = Hedge(2, bound=lambda t: 0.9)
    verdict = stress(protocol, learners.FixedHedge(0.01), steps=200, rounds=4)
    verdict.save_witness("w.json")
    assert replay("w.json", protocol=protocol).certificate == verdict.certificate is not None
    with pytest.raises(InputError, match="pass the `protocol`"):
        replay("w.json", allow_code=True)


def test_a_built_in_space_and_an_iterable_of_signals_are_no_code():
    protocol = Standard(1, "log", space=Standard(1, "log", classes=3).space, signals=range(2))
    reality = realities.Showing(realities.Independent())
    result = run(Match(protocol, learners.Defensive(), [experts.Laplace()], reality), 5)
    result.save("out")
    assert replay("out/transcript.json").guarantees == result.guarantees


def test_a_saved_state_continues_with_its_discount():
    whole = Forecaster(2, discount=0.5)
    for outcome in (1, 0, 1):
        whole.predict([0.25, 1.0])
        whole.update(outcome)
    whole.save("state.json")
    resumed = Forecaster.load("state.json")
    for each in (whole, resumed):
        each.predict([0.25, 1.0])
        each.update(1)
    assert resumed.guarantees == whole.guarantees
    assert resumed.guarantees[-1].expert_loss == 0.25
