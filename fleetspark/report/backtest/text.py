"""What a backtest found, in plain words. A `snapshot` is the summary of one of its forecasts, with its scores."""

from collections.abc import Iterable, Sequence

from fleetspark.report.shared.figures import Spread
from fleetspark.report.shared.wording import counted, labelled_range_text
from fleetspark.stages.summary_types import Figures

# For the values of a snapshot's `compared` that do not explain themselves.
WORDS_FOR_COMPARED = {"need": "parts needed from you"}


def compared(snapshot: Figures, within: Figures | None = None) -> Spread:
    """Give the forecast that is held against the actual count: the snapshot's, or that of a part or segment in it."""
    scored = within or snapshot
    if "expected" in scored:
        return dict(scored["expected"])
    if scored.get("compared", snapshot["compared"]) == "claims":
        return dict(scored["warranty"]["claims"])
    return dict(scored["future_failures"])


def compared_words(snapshots: Iterable[Figures]) -> str:
    """Say what a backtest counts. An early snapshot may have had no part sales yet, and so differ from a later one."""
    kinds = dict.fromkeys(snapshot["compared"] for snapshot in snapshots)
    return " or ".join(WORDS_FOR_COMPARED.get(kind, kind) for kind in kinds)


def scored_groups(snapshot: Figures, breakdown: str) -> dict[str, Figures]:
    """Give those of a snapshot's "parts" or "segments" that were held against an actual count."""
    return {name: figures for name, figures in snapshot.get(breakdown, {}).items() if "actual" in figures}


def stock_text(snapshots: Sequence[Figures]) -> str:
    """Say how often the stock would have been enough: in a catalogue part by part, since some always run out."""
    if any(snapshot["stock_was_enough"] is None for snapshot in snapshots):
        return ""
    if not any("rare_parts" in snapshot for snapshot in snapshots):
        return f"The advised stock would have been enough in {_n_enough(snapshots)} of {len(snapshots)}."
    parts: list[Figures] = []
    for snapshot in snapshots:
        parts += scored_groups(snapshot, "parts").values()
    return f"Of the {len(parts):,} stocks advised for single parts, {_n_enough(parts):,} would have been enough."


def late_lines(snapshots: Sequence[Figures]) -> list[str]:
    """Say that repairs are still on their way, if the first snapshot, which has the longest outcome, misses any."""
    first = snapshots[0]
    n_late = first.get("still_to_be_reported", 0)
    if round(n_late) == 0:
        return []
    return [
        f"About {n_late:,.0f} more after {first['as_of']} are taken not to be reported yet. "
        "The forecasts here are of those on record."
    ]


def rare_parts_text(rare: Figures) -> str:
    """Say how the rare parts did, one by one and together."""
    return (
        f"The 90% interval held for {rare['parts_covered_90']:,} of {counted(rare['parts'], 'rare part')}. "
        f"Together they came to {rare['actual']:,}, against {labelled_range_text(rare['expected'])}."
    )


def _n_enough(forecasts: Sequence[Figures]) -> int:
    return sum(1 for forecast in forecasts if forecast["stock_was_enough"])
