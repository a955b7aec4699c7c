"""A campaign as a page of HTML: the verdict, any ranking, a plot and the cells."""

from functools import partial
from typing import TYPE_CHECKING

from scenarios.campaigns.campaign import Campaign
from scenarios.display.markup import Picture, picture, render
from scenarios.display.wording import RANKING_RULE, short_figure
from scenarios.plots.style import COLOURS, RED, as_label, titled, with_legend
from scenarios.results.ranking import ranking_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 2000
_MOST_POINTS = 2000


def page(campaign: Campaign) -> str:
    drawn = picture(partial(_draw_tightness, campaign), height=3.8)
    return render("page.html", title=campaign.title, body=fragment(campaign, drawn))


def fragment(campaign: Campaign, drawn: Picture | None = None) -> str:
    """The verdict and the cells. If there are too many, those that went wrong come first."""
    rows = campaign.rows
    if len(rows) > _MOST_ROWS:
        rows = sorted(rows, key=lambda row: row["held"] and not row["failure"])[:_MOST_ROWS]
    filled = [key for key in rows[0] if any(row[key] is not None for row in rows)]
    return render(
        "cells.html",
        verdict=campaign.in_words(),
        bad=bool(campaign.status),
        notes=[],
        ranking=_ranking(campaign),
        picture=drawn,
        columns=[key for key in filled if key != "held"],
        settings=campaign.settings,
        rows=rows,
        more=len(campaign.rows) - len(rows),
    )


def _ranking(campaign: Campaign) -> str:
    ranking = ranking_of(campaign.settings, campaign.rows)
    if ranking is None:
        return ""
    return render(
        "ranking.html",
        rule=RANKING_RULE,
        ranking=ranking,
        standings=ranking.standings[:_MOST_ROWS],
        least={game: ranking.least(game) for game in ranking.columns.values()},
        short_figure=short_figure,
    )


def _draw_tightness(campaign: Campaign, ax: "Axes") -> "Axes":
    """Tightness against the first swept key, coloured by the second; seeds come last."""
    across, *others = sorted(campaign.settings, key=lambda key: key == "seed")
    within = others[0] if others and others[0] != "seed" else ""
    rows = [row for row in campaign.rows if row["tightness"] is not None]
    rows = rows[:: 1 + len(rows) // _MOST_POINTS]
    values = list(dict.fromkeys(str(row[across]) for row in rows))
    series = list(dict.fromkeys(str(row.get(within)) for row in rows))[: len(COLOURS)]
    titled(ax, "How close each cell came", "", "largest regret / bound")
    for at, name in enumerate(series):
        own = [row for row in rows if str(row.get(within)) == name]
        shift = 0.06 * (at - (len(series) - 1) / 2)
        places = [values.index(str(row[across])) + shift for row in own]
        heights = [min(row["tightness"], 3.0) for row in own]
        label = as_label(f"{within.split('.')[-1]} = {name}", 36) if within else None
        ax.scatter(places, heights, 22, color=COLOURS[at], alpha=0.8, label=label)
    ax.axhline(1, color=RED, ls="--", lw=1.2, label="bound")
    step = 1 + len(values) // 16
    places_of_ticks = range(0, len(values), step)
    ticks = [as_label(value, 26) for value in values[::step]]
    if sum(map(len, ticks)) > 60:
        ax.set_xticks(places_of_ticks, ticks, rotation=25, ha="right")
    else:
        ax.set_xticks(places_of_ticks, ticks)
    ax.set_xlabel(as_label(across))
    return with_legend(ax)
