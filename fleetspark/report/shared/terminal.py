"""The layout of any text for the terminal, and the lines with which it ends: its warnings and its places."""

import re
import textwrap
from collections.abc import Mapping, Sequence

from fleetspark.run_warnings.rules import settings_note, without_repeats
from fleetspark.stages.summary_types import Figures

# In characters. Sentences are wrapped at this width.
WIDTH = 100
# In characters. A user's name for a part, a segment or a cause is cut here, so that a table's row fits the width.
LONGEST_NAME = 40

# An option with a value in quotes, such as --column "date=Repair date".
QUOTED_OPTION = re.compile(r"""--[\w-]+ ("[^"]*"|'[^']*')""")
# It stands in for a space at which no line may break. No message holds it.
UNBROKEN_SPACE = "\0"

# Where the results are, by label, such as "Report". A label without a place is not shown.
Places = Mapping[str, str | None]


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lay out a table, with its first column to the left and the others to the right."""
    name_width, *cell_widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for name, *cells in rows:
        padded_cells = map(str.rjust, cells, cell_widths)
        lines.append("  " + "  ".join([name.ljust(name_width), *padded_cells]))
    return lines


def warning_lines(summary: Figures) -> list[str]:
    """Give each of a summary's warnings a paragraph, which starts with an empty line."""
    warnings = summary["warnings"]
    paragraphs = [f"Warning ({warning['code']}): {warning['message']}" for warning in without_repeats(warnings)]
    paragraphs.append(settings_note(warnings))
    return ["\n" + _wrapped_around_options(paragraph) for paragraph in paragraphs if paragraph]


def _wrapped_around_options(message: str) -> str:
    """Wrap a message with no line break inside an option or what it quotes, so that the option can be copied."""
    protected = QUOTED_OPTION.sub(lambda option: option.group().replace(" ", UNBROKEN_SPACE), message)
    wrapped = textwrap.fill(protected, WIDTH, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False)
    return wrapped.replace(UNBROKEN_SPACE, " ")


def place_lines(places: Places) -> list[str]:
    """List where the results are, after an empty line."""
    return ["", *(f"{label + ':':<8}{place}" for label, place in places.items() if place)]


def registered_text(summary: Figures) -> str | None:
    """Give the MLflow address of the model that a run has registered, if it has."""
    model = summary.get("registered_model")
    if not model:
        return None
    address = f"models:/{model['name']}/{model['version']}"
    return f"{address}, now champion" if model["champion"] else address
