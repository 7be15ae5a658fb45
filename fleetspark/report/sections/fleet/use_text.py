"""How much the fleet is taken to be used, in words."""

from fleetspark.report.shared.wording import about
from fleetspark.stages.summary_types import Figures


def use_lines(summary: Figures) -> list[str]:
    """Say what the fleet's use rests on, where that is not its own readings."""
    unit = summary["unit"]
    if summary.get("layout") == "lives":
        life = summary["b10_life"]
        return [
            f"One in ten fails within {about(life['q50'])} {unit} ({about(life['q05'])} to {about(life['q95'])}).",
            f"Assumed: {survivors_text(summary)}.",
        ]
    source = summary.get("use", {}).get("from")
    if source == "given":
        return [f"The fleet's use is as you gave it: about {yearly_use_text(summary)} {unit} a year."]
    if source == "age":
        return ["The forecast goes by age alone."]
    return []


def survivors_text(summary: Figures) -> str:
    """Say in a clause how undated lives are taken to go on."""
    yearly_use = yearly_use_text(summary)
    unit = summary["unit"].removesuffix("s") if yearly_use == "1" else summary["unit"]
    return f"every survivor is still in service, and adds {yearly_use} {unit} a year"


def yearly_use_text(summary: Figures) -> str:
    """Write a vehicle's mean use in a year, without its unit."""
    return about(summary["use"]["yearly"]["q50"])
