"""A campaign as a page of HTML."""

from functools import partial
from typing import TYPE_CHECKING, Any

from scenarios.campaigns.campaign import Campaign
from scenarios.display.markup import Picture, picture, render
from scenarios.plots.style import COLOURS, RED, as_label, titled, with_legend
from scenarios.results.ranking import RULE, brief, ranking_of

# How close the cells of a campaign came to their bounds.


if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MOST_POINTS = 2000


def tightness(campaign: Campaign, ax: "Axes") -> "Axes":
    """Tightness against the first swept key, coloured by the second; seeds come last."""
    keys = sorted(campaign.settings, key=lambda key: key == "seed")
    across, within = keys[0], keys[1] if keys[1:] and keys[1] != "seed" else None
    rows = [row for row in campaign.rows if row["tightness"] is not None]
    rows = rows[:: 1 + len(rows) // _MOST_POINTS]
    values = list(dict.fromkeys(str(row[across]) for row in rows))
    series = list(dict.fromkeys(str(row.get(within or "")) for row in rows))
    titled(ax, "How close each cell came", "", "largest regret / bound")
    for at, name in enumerate(series[:8]):
        own = [row for row in rows if str(row.get(within or "")) == name]
        places = [
            values.index(str(row[across])) + 0.06 * (at - (len(series[:8]) - 1) / 2) for row in own
        ]
        heights = [min(row["tightness"], 3.0) for row in own]
        label = within and as_label(f"{within.split('.')[-1]} = {name}", 36)
        ax.scatter(places, heights, 22, color=COLOURS[at], alpha=0.8, label=label)
    ax.axhline(1, color=RED, ls="--", lw=1.2, label="bound")
    step = 1 + len(values) // 16
    ticks = [as_label(value, 26) for value in values[::step]]
    slant: dict[str, Any] = {"rotation": 25, "ha": "right"} if sum(map(len, ticks)) > 60 else {}
    ax.set_xticks(range(0, len(values), step), ticks, **slant)
    ax.set_xlabel(as_label(across))
    return with_legend(ax)


_MOST_ROWS = 2000


def page(campaign: Campaign) -> str:
    drawn = picture(partial(tightness, campaign), height=3.8)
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
    ranking = ranking_of(campaign)
    if ranking is None:
        return ""
    return render(
        "ranking.html",
        rule=RULE,
        ranking=ranking,
        standings=ranking.standings[:_MOST_ROWS],
        least={game: ranking.least(game) for game in ranking.columns.values()},
        brief=brief,
    )
