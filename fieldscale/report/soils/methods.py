"""The methods of a run in words, with their sources."""

from collections.abc import Sequence

from fieldscale.experiments.methods import METHODS
from fieldscale.report.run import Mapped, Run
from fieldscale.report.soils.maps import RunMap


def method_paragraphs(run: Run, maps: Sequence[RunMap]) -> list[tuple[str, str]]:
    """Return pairs of a stage's name and a paragraph on how it was done."""
    name = run.scaling.method
    citation = METHODS[name].citation if name in METHODS else ""
    scaling = ("Scaling", f"The method is “{name}”. {citation}")
    return [scaling, *(_mapping(run.mapped, maps) if run.mapped else [])]


def _mapping(mapped: Mapped, maps: Sequence[RunMap]) -> list[tuple[str, str]]:
    models = mapped.model.kriging.values()
    kind = "co-kriged" if any(model.cokriged for model in models) else "kriged"
    kriging = f"Each factor's logarithm is {kind}, with each site's standard error as its error."
    if any(model.probabilities for model in models):
        kriging += (
            " Variograms are weighted by their restricted likelihood and averaged, so the "
            "intervals include the doubt about the variogram."
        )
    if any(model.learnt for model in models):
        kriging += (
            " Places that are alike in their covariates are taken to be alike in their soil, as "
            "far as the sites bear that out."
        )
    routes = (
        "A map has two routes. By “scaled”, each cell's value is integrated over the joint "
        "distribution of its factors and over the error of the reference soil. By “sites”, the "
        "value that each site's own profile gives is kriged, with its error. Unless a route is "
        "asked for, leaving each site out decides."
    )
    totals = "Field means have their intervals from conditional simulation."
    paragraphs = [("Kriging", kriging), ("Routes", routes), ("Totals", totals)]
    if conditions := next((each.legend.conditions for each in maps if each.legend.conditions), ""):
        paragraphs.append(("Flow", f"Seepage and flux follow {conditions}."))
    if mapped.zoning:
        paragraphs.append(("Zones", mapped.zoning.method))
    return paragraphs
