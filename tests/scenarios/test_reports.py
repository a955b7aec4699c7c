import base64
import csv
import re
import tempfile
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

from players import learners
from protocols import Standard
from scenarios import combine, plots, run, stress
from tests.helpers import noisy

NAMES = ["<script>alert(1)</script>", "=SUM(A1)", "[bold]x[/]", "$\\frac$", "_\x1b[31m"]


def page(result):
    with tempfile.TemporaryDirectory() as out:
        result.save(out)
        return Path(out, "report.html").read_text()


def tags(html):
    found = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(html)
    return found


def pictures(html):
    return {
        each["alt"]: ElementTree.fromstring(base64.b64decode(each["src"].split(",")[1]))
        for tag, each in tags(html)
        if tag == "img"
    }


def test_the_page_has_every_part_and_needs_nothing_else():
    result = run("multiobjective", 30)
    html = page(result)
    assert html.index("Every guarantee held over 30 rounds.") < html.index("League table")
    assert list(pictures(html)) == [
        *(f"Regret under {loss} loss" for loss in ("log", "square", "spherical")),
        "Murphy diagram",
        "Regret at each threshold",
        "The experts' weights",
        "Calibration",
        "Sceptic's capital",
        "Who is compared under which loss",
    ]
    assert not re.search(r"https?:|href=|<script|<link", html)
    assert "League table" in result._repr_html_()
    assert "laplace" in repr(result)


@pytest.mark.parametrize("compiled", [False, True])
def test_the_league_has_the_plain_mean_and_the_best_expert(compiled):
    advice, outcomes = noisy(50, 3, asleep=0.1)
    result = combine(advice, outcomes, ["square"], compiled=compiled)
    html = result._repr_html_()
    mean = ((np.nanmean(advice, axis=1) - outcomes) ** 2).sum()
    assert f"plain mean</td><td>{mean:.4f}" in html
    assert (
        f'{max(result.guarantees, key=lambda each: each.regret).expert} <span class="best"' in html
    )


def test_an_infinite_loss_wins_no_badge_and_an_infinite_bound_no_headline():
    advice, outcomes = [[0.2, 0.6], [0, 0.7], [0.5, 1]], [1, 1, 0]
    assert "best in hindsight" not in combine(advice, outcomes, ["log"])._repr_html_()
    assert "best in hindsight" in combine(advice, outcomes, ["square"])._repr_html_()
    closest = combine(advice, outcomes, ["log"], priors=[0, 1]).in_words()[1]
    assert "∞" not in closest
    assert "0.0000 is allowed" in closest


def test_a_violation_is_shown_round_by_round():
    verdict = stress(Standard(2, "log"), learners.Mean(), steps=500)
    table = page(verdict).split("The witness, round by round")[1]
    assert table.count("<tr") == 1 + verdict.witness_rounds


def test_hostile_names_stay_text_everywhere(cli, here):
    advice, outcomes = noisy(5, 5)
    with open("t.csv", "w", newline="") as file:
        rows = [
            [name, y, *row] for name, y, row in zip(NAMES, outcomes, advice.tolist(), strict=True)
        ]
        csv.writer(file).writerows([["id", "y", *NAMES], *rows])
    shown = cli("combine", "t.csv", "--outcome", "y", "--id", "id", "--out", "out")
    assert all(name in shown for name in NAMES[:4])
    assert "\x1b" not in shown
    html = (here / "out/report.html").read_text()
    assert "script" not in dict(tags(html))
    assert NAMES[0] in "".join(pictures(html)["The experts' weights"].itertext())
    assert NAMES[3] in "".join(pictures(html)["The experts' weights"].itertext())
    assert ",'=SUM(A1)," in (here / "out/forecasts.csv").read_text()


@pytest.mark.parametrize(("rounds", "experts"), [(300, 1000), (1_000_000, 4)])
def test_the_page_stays_small(rounds, experts):
    html = page(combine(*noisy(rounds, experts), compiled=True))
    assert len(html.encode()) < 1_000_000
    assert html.count("<tr") < 70


def test_the_plots_draw_what_the_ledger_holds():
    result = run("standard", 50)
    *regrets, bound, _ = plots.regret(result, ax=Figure().subplots()).lines
    assert [line.get_ydata()[-1] for line in regrets] == [each.regret for each in result.guarantees]
    assert bound.get_ydata()[-1] == result.guarantees[0].bound
    capital = plots.capital(result, Figure().subplots()).lines[0].get_ydata()
    assert capital[-1] == pytest.approx(
        np.log(np.mean([np.exp(2 * g.regret) for g in result.guarantees]))
    )


def test_the_geometry_of_log_loss_is_a_straight_line():
    x, y = plots.mixability("log", ax=Figure().subplots()).lines[0].get_data()
    assert x + y == pytest.approx(1)
    x, y = plots.prediction_set("square", Figure().subplots()).lines[0].get_data()
    assert np.sqrt(x) + np.sqrt(y) == pytest.approx(1)


@pytest.mark.parametrize(
    ("advice", "outcomes", "options"),
    [
        ([[0, 0.5], [0.5, 0]], [1, 1], {}),
        ([[0.2, 0.5]], [None], {}),
        ([[0.2, 0.5]], [1], {"priors": [1, 0]}),
        ([[0.2]], [1], {"losses": ["zero"]}),
        ([[np.nan, np.nan]], [1], {}),
        ([[3, 4]], [3.5], {"range": (0, 10)}),
    ],
)
def test_a_degenerate_game_still_has_a_page(advice, outcomes, options):
    assert "Every guarantee held" in page(combine(advice, outcomes, **options))
