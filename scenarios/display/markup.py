"""The pieces of a page: templates, pictures, and the sections that are made of them."""

import base64
import io
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import attrs
import jinja2
import numpy as np

from scenarios.display.wording import figure, printable
from scenarios.results.result import Result


@attrs.frozen
class ReportSection:
    """A part of the report, shown for each result to which it `applies`.

    `body` gives its HTML, made by `render` so that users' text is escaped. A notebook shows only
    the sections that are `brief`, which draw nothing.
    """

    heading: str
    applies: Callable[[Result], bool]
    body: Callable[[Result], str]
    brief: bool = False


class Picture(NamedTuple):
    """An image's title, and its SVG in base 64."""

    about: str
    data: str


def render(template: str, **values: object) -> str:
    return _templates().get_template(template).render(values)


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("scenarios.display"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["cell"] = _cell
    environment.filters["sentence"] = _sentence
    return environment


def _sentence(text: str) -> str:
    """It has more room than a cell, so that a note keeps its place and its remedy."""
    return printable(text)[:2000]


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return figure(value) if isinstance(value, float) else printable(value)[:300]


def picture(draw: Callable[..., Any], width: float = 8.6, height: float = 3.3) -> Picture:
    """A plot as an image of its own, so that nothing in it can act on the page."""
    import matplotlib
    from matplotlib.figure import Figure

    drawing, data = Figure((width, height), layout="constrained"), io.BytesIO()
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "", "text.usetex": False}
    with (
        matplotlib.rc_context(style),
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        ax = draw(ax=drawing.subplots())  # the browser draws the text, so no glyph is missing
        drawing.savefig(
            data, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    return Picture(ax.get_title("left"), base64.b64encode(data.getvalue()).decode())


def exact(forecast: Any) -> str:
    """A forecast with every digit; of a long vector, the first ten numbers."""
    return ", ".join(repr(each) for each in np.ravel(forecast).tolist()[:10])
