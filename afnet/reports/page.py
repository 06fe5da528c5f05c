"""Write a report: one HTML file that needs no network and runs no script."""

import json
import math
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

import afnet
from afnet.output.atomic import write_text

MISSING = "–"


def write_page(path: str | Path, template: str, **context: Any) -> None:
    """Fill a template of `templates/`. Every value is escaped, unless it is `Markup`."""
    page = _environment().get_template(template).render(context)
    # File names that are not valid UTF-8 arrive with lone surrogates.
    write_text(path, page.encode("utf-8", "replace").decode("utf-8"))


def number(value: float | None, digits: int = 3) -> str:
    return MISSING if value is None or not math.isfinite(value) else f"{value:,.{digits}f}"


def percent(value: float | None, digits: int = 1) -> str:
    return MISSING if value is None or not math.isfinite(value) else f"{100 * value:.{digits}f}%"


def setting(value: Any) -> str:
    """A config value as it would be typed on the command line."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def listed(value: Any) -> str:
    """A config value that is one item or a list, as words."""
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def shortened(name: str, length: int) -> str:
    """A name cut to fit a heading. It loses its middle, because long names tend to differ at either end."""
    return name if len(name) <= length else f"{name[: length // 2]}…{name[-((length - 1) // 2) :]}"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("afnet.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=number, percent=percent, setting=setting, listed=listed, shortened=shortened
    )
    environment.globals["afnet_version"] = afnet.__version__
    return environment
