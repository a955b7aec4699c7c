import json
import math

import pytest

from scenarios import campaign
from scenarios.campaigns.campaign import Campaign
from scenarios.campaigns.cells import cells_of
from scenarios.scenario.scenario import Scenario, load

# With the advice 0 and 1, the mean loses 1/4 a round. The leader is first the expert who says 0.
SWEEP = """rounds = 4
protocol = {kind = "standard", loss = "square", bound = "t"}
experts = [{kind = "constant", forecast = 0}, {kind = "constant", forecast = 1}]
reality = {kind = "recorded", repeat = true}

[sweep]
learner.kind = ["mean", "follow-the-leader"]
reality.outcomes = [[0], [1, 0], [0, 0, 0, 1]]
"""


def test_a_sweep_over_learners_ranks_them_by_regret(cli, here):
    (here / "s.toml").write_text(SWEEP)
    text = " ".join(cli("campaign", "s.toml", "--out", "out", "--workers", "1").split())
    assert "1. mean 1.50 1.00 -1.00 0.00 1. follow-the-leader 1.50 0.00 2.00 0.00" in text
    assert "B: outcomes=1, 0" in text
    first, _ = json.loads((here / "out/summary.json").read_text())["ranking"]
    assert first["regrets"] == {"outcomes=0": 1, "outcomes=1, 0": -1, "outcomes=0, 0, 0, 1": 0}
    assert "<b>-1.00</b>" in (here / "out/report.html").read_text()


def test_cells_saved_without_a_regret_give_no_ranking(here):
    (here / "s.toml").write_text(SWEEP)
    campaign("s.toml", "out", workers=1)
    path = next(here.glob("out/cells/*.json"))
    cell = json.loads(path.read_text())
    del cell["row"]["final_regret"]
    path.write_text(json.dumps(cell))
    assert "ranking" not in campaign("s.toml", "out", workers=1).summary()


def swept(regrets):
    """A campaign with each Learner's regret for each seed. None stands for a failure."""
    rows = [
        {"learner": name, "seed": seed, "final_regret": regret, "tightness": regret, "held": True}
        | {"failure": "it raised" if regret is None else None}
        for name, its in regrets.items()
        for seed, regret in enumerate(its)
    ]
    return Campaign("title", ["seed", "learner"], rows)


def test_a_failure_ranks_last_and_rounding_breaks_no_tie():
    result = swept({"fails": [None, 0.0], "ruined": [math.inf, 0.3], "<i>": [5.0, 0.1 + 0.2]})
    standings = result.summary()["ranking"]
    assert [(each["place"], each["learner"], each["mean_rank"]) for each in standings] == [
        (1, "<i>", 1.75),
        (2, "fails", 2),
        (3, "ruined", 2.25),
    ]
    assert [each["regrets"]["the scenario"] for each in standings] == [2.65, None, "inf"]
    assert "<i>" not in result._repr_html_()


@pytest.mark.parametrize("regrets", [{"alone": [1.0, 2.0]}, {"one": [None], "other": [None]}])
def test_there_is_no_ranking_without_a_contest(regrets):
    assert "ranking" not in swept(regrets).summary()


def test_the_shipped_ranking_plays_each_learner_under_his_own_bound():
    cells = [Scenario(section) for _, section in cells_of(load("ranking").top)[1]]
    bounds = set()
    for scenario in cells[::17]:  # which visits every Learner and every game
        match = scenario.match()
        bounds.add(str(match.game.protocol.stated_bound))
        assert str(match.game.protocol.stated_bound) == scenario.learner()().published_bound
        assert match.play(5).ledger.held
    assert len(bounds) == 7


@pytest.mark.parametrize(
    ("regrets", "words"),
    [
        ([None, None], ["A player failed in 2 of 2 cells."]),
        ([None, 0.0], ["A player failed in 1 of 2 cells.", "The others broke no bound."]),
    ],
)
def test_a_campaign_tells_of_its_failures_first(regrets, words):
    assert swept({"alone": regrets}).in_words() == words
