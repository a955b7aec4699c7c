"""The reference figures for the real forecasts, through the command."""

import polars as pl
import pytest

from scenarios import combine

FOOTBALL = "--outcome FTR --classes H,D,A --odds decimal --experts B365,BW,GB,IW,LB,SB,WH,SJ,VC"
TENNIS = "tennis.csv --outcome won --experts book1,book2,book3,book4"
REFERENCES = [
    (TENNIS, {"square": (1972.338412, 0.601063, 0.693147)}, 0.808402),
    (TENNIS, {"log": (5775.846811, 1.385408, 1.386294)}, 0.820868),
    (
        TENNIS,
        {"log": (5775.943718, 1.681710, 2.079442), "square": (1971.772595, 0.895928, 1.039721)},
        0.819584,
    ),
    (
        "mlb.csv --outcome y",
        {"log": (16976.782355, 1.777807, 2.484907), "square": (6062.169836, 0.876976, 1.242453)},
        0.569340,
    ),
    (
        "rain_brussels.csv --outcome rain",
        {
            "log": (594.479712, 1.849984, 2.197225),
            "square": (181.974899, 0.590055, 1.098612),
            "spherical": (202.438772, 0.868083, 1.553672),
        },
        0.030260,
    ),
    (
        f"football/premier_2005-2006.csv {FOOTBALL}",
        {"square": (211.189952, 0.882600, 2.197225)},
        [0.219378, 0.257304, 0.523317],
    ),
    (
        f"football/premier_2007-2008.csv {FOOTBALL}",
        {"log": (351.181257, 1.543544, 2.890372), "square": (208.009923, 0.958335, 2.890372)},
        [0.076076, 0.155449, 0.768475],
    ),
]


@pytest.mark.parametrize(("command", "expected", "last"), REFERENCES)
def test_the_command_reproduces_the_reference_table(cli, data, command, expected, last):
    file, *options = command.split()
    summary = cli("combine", data / file, *options, "--loss", ",".join(expected), "--json")
    for loss, figures in expected.items():
        own = [each for each in summary["guarantees"] if each["loss"] == loss]
        found = [max(each[key] for each in own) for key in ("learner_loss", "max_regret", "bound")]
        assert found == pytest.approx(figures, abs=1e-6)
    assert summary["last_forecast"] == pytest.approx(last, abs=1e-6)


@pytest.mark.parametrize(
    ("file", "outcome", "mlpol"),
    [
        ("tennis.csv", "won", 1969.99),
        ("mlb.csv", "y", 6060.97),
        ("rain_brussels.csv", "rain", 180.05),
    ],
)
def test_blending_loses_less_than_mlpol(data, file, outcome, mlpol):
    table = pl.read_csv(data / file).drop_nulls()
    outcomes = table[outcome].to_numpy()
    result = combine(table, outcome, ["square"], blend=True)
    assert ((result.forecasts - outcomes) ** 2).sum() < mlpol - 0.005
    assert result.held
