"""Filling the templates. Everything is escaped, and a picture is part of the page."""

import base64
from datetime import date
from typing import Any

import jinja2

from fleetspark.report import text_summary

MOST_WARNINGS = 40
LONGEST_NAME = 60


def fill(template: str, **values: Any) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fleetspark.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "n": lambda value: f"{value:,.0f}",
        "about": text_summary.about,
        "percent": text_summary.percent,
        "chance": chance,
        "counted": text_summary.counted,
        "day": lambda text: f"{date.fromisoformat(text).day} {date.fromisoformat(text):%B %Y}",
        "short": lambda name: name if len(name) <= LONGEST_NAME else f"{name[:LONGEST_NAME]}…",
    }
    return environment.get_template(template).render(most_warnings=MOST_WARNINGS, **values).encode()


def chance(share: float) -> str:
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def embedded(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
