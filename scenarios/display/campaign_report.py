"""A campaign as a page of HTML."""

from functools import partial

from scenarios.campaigns.campaign import Campaign
from scenarios.display.markup import Picture, picture, render
from scenarios.plots.cells import tightness
from scenarios.results.ranking import RULE, brief, ranking_of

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
