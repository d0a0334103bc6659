"""The methods of a run in words, with their sources."""

from fieldscale.report.run import Mapped, Run

_SIMMONS = "Simmons, Nielsen and Biggar (1979), Hilgardia 47(4)"
_VOGEL = "Vogel, Cislerova and Hopmans (1991), Water Resources Research 27(10)"
_ECHING = "Eching, Hopmans and Wallender (1994), Water Resources Research 30(8)"
_AHMED = "Ahmed (2018), Current Science 114(5)"

_SCALING = {
    "similar": f"Miller similarity: one factor α divides head and multiplies K by α². {_SIMMONS}.",
    "linear": f"Separate linear factors for head, conductivity and water content. {_VOGEL}.",
    "saturation": f"Exponential conductivity in the degree of saturation. {_SIMMONS}.",
    "warrick": "Polynomial reference curves in the degree of saturation, after Warrick, Mullen and "
    "Nielsen (1977).",
    "ahmed": f"Van Genuchten curves scaled with range weights. {_AHMED}.",
    "vogel": f"The direct technique of linear scaling. {_VOGEL}.",
    "drainage": f"Draining water-content profiles scaled in reduced time. {_SIMMONS}.",
    "cumulative-drainage": f"Exponential curves of cumulative drainage. {_ECHING}.",
    "outflow": f"Laboratory outflow curves scaled in time and volume. {_VOGEL}.",
    "infiltration": f"Philip's infiltration curves scaled in time and volume. {_VOGEL}.",
    "inverse": f"The curves are scaled, and Richards' equation is fitted to them. {_ECHING}.",
    "inverse-each": f"Richards' equation is fitted at each site, and the soils scaled. {_ECHING}.",
}


def method_paragraphs(run: Run) -> list[tuple[str, str]]:
    """Pairs of a stage and how it was done."""
    method = run.scaling.method
    scaling = ("Scaling", f"The method is “{method}”. {_SCALING.get(method, '')}")
    return [scaling, *(_mapping(run.mapped) if run.mapped else [])]


def _mapping(mapped: Mapped) -> list[tuple[str, str]]:
    models = mapped.model.kriging.values()
    kind = "co-kriged" if any(model.covariates for model in models) else "kriged"
    kriging = f"Each factor's logarithm is {kind}, with each site's standard error as its error."
    if any(model.probabilities for model in models):
        kriging += (
            " Variograms are weighted by their restricted likelihood and averaged, so the "
            "intervals include the doubt about the variogram."
        )
    descaling = (
        "Each cell's value is integrated over the joint distribution of its factors and over the "
        "error of the reference soil. Field means have their intervals from conditional simulation."
    )
    paragraphs = [("Kriging", kriging), ("Descaling", descaling)]
    legends = [each.legend for each in mapped.catalogue.maps.values() if each.legend.conditions]
    if legends:
        flow = f"Seepage and flux follow {legends[0].conditions}, scaled to each cell. {_VOGEL}."
        paragraphs.append(("Flow", flow))
    if mapped.zoning:
        paragraphs.append(("Zones", mapped.zoning.method))
    return paragraphs
