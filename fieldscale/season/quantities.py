"""The table of a season's totals that are mapped."""

from fieldscale.sites.quantities.quantity import Quantity


def _water(name: str, ramp: str) -> Quantity:
    title = name.replace("_", " ").capitalize()
    return Quantity(stem=name, title=title, unit="mm", ramp=ramp, adds=True, moves_water=True)


TOTALS = {
    each.stem: each
    for each in (
        _water("drainage", "Blues"),
        Quantity(
            stem="stress", title="Water stress", unit="1", ramp="YlOrRd", adds=True, ceiling=1
        ),
        _water("irrigation", "PuBu"),
        _water("evapotranspiration", "YlGn"),
        _water("runoff", "Purples"),
        _water("capillary_rise", "GnBu"),
    )
}

SIGNS = {
    "evapotranspiration": 1,
    "drainage": 1,
    "runoff": 1,
    "irrigation": -1,
    "capillary_rise": -1,
}
"""The totals of the water balance. With these signs their sum is the `NET_LOSS`."""

NET_LOSS = "net_loss"
"""The name of that sum, which is the rain plus the fall of the soil's storage."""
