"""What a page is made of: templates, and plots as pictures."""

import base64
import io
import warnings
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2

from scenarios.display.wording import figure, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Picture(NamedTuple):
    """An image's title, and its SVG in base 64."""

    about: str
    data: str


def render(template: str, **values: object) -> str:
    """The HTML of a file in templates/. The values are escaped, unless it marks them `safe`."""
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


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return figure(value) if isinstance(value, float) else printable(value)[:300]


def picture(draw: Callable[..., "Axes"], width: float = 8.6, height: float = 3.3) -> Picture:
    """A plot as an image of its own, so that nothing in it can act on the page."""
    import matplotlib
    from matplotlib.figure import Figure

    drawing = Figure((width, height), layout="constrained")
    data = io.BytesIO()
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "", "text.usetex": False}
    with (
        matplotlib.rc_context(style),
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        ax = draw(ax=drawing.subplots())  # the browser draws the text, so no glyph is missing
        no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        drawing.savefig(data, format="svg", metadata=no_metadata)
    return Picture(ax.get_title("left"), base64.b64encode(data.getvalue()).decode())
