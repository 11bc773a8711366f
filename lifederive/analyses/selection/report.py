"""A comparison as one HTML page that loads nothing from elsewhere."""

import base64
import os
from pathlib import Path

import jinja2
import numpy as np

from lifederive.analyses.selection.details import detailed_tables
from lifederive.analyses.selection.plot import Panel, Panels
from lifederive.analyses.selection.record import ComparisonRecord
from lifederive.analyses.selection.tables import answer_tables
from lifederive.analyses.selection.verdict import verdict
from lifederive.core.files import write_whole
from lifederive.core.version import __version__
from lifederive.plotting.canvas import new_figure, render


def _picture(draw: Panel) -> dict[str, str]:
    figure, (axes,) = new_figure()
    figure.set_size_inches(5.4, 4.0)
    draw(axes)
    return {"title": axes.get_title(), "svg": base64.b64encode(render(figure, "svg")).decode()}


@np.errstate(all="ignore")
def write_report(comparison: ComparisonRecord, path: str | os.PathLike[str]) -> None:
    panels, data = Panels(comparison), comparison.data
    groups = {
        "curves": panels.against_data(),
        "papers": panels.papers(),
        "selection": panels.selection(),
        "cost": panels.cost(),
    }
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html").render(
        # The name alone, since a page is passed on and its author's folders are nobody's business.
        source=Path(data.origin.name).name,
        comparison=comparison,
        failures=data.failures,
        verdict=list(verdict(comparison)),
        answers=answer_tables(comparison),
        tables=detailed_tables(comparison),
        data_blocks=data.blocks(),
        pictures={name: [_picture(draw) for draw in group] for name, group in groups.items()},
        undrawn=panels.undrawn,
        version=__version__,
    )
    write_whole(path, page.encode(errors="replace"))
