"""Water stored above each depth of θ(z, t) profiles."""

import numpy as np
import pandas as pd

from fieldscale.sites.survey import Readings, Survey, drop_impossible_theta
from fieldscale.soil.storage import storage_above

PROFILES = ("time", "depth", "theta")


def profile_storage(survey: Survey) -> tuple[Readings, Readings]:
    """Return θ and the storage above it (cm) against time, for each layer, row for row.

    Replicates are averaged, and `storage_above` bridges a missing reading.
    """
    theta = survey.readings("time", "theta")
    theta = drop_impossible_theta(survey, theta, theta.y)
    rows = pd.DataFrame({"layer": theta.layer, "time": theta.x, "theta": theta.y})
    rows = rows.groupby(["layer", "time"], as_index=False).mean().join(survey.layers, on="layer")
    rows = rows.dropna().sort_values(["site", "time", "depth"])
    profile = rows.groupby(["site", "time"]).ngroup().to_numpy()
    storage = storage_above(rows["depth"].to_numpy(), rows["theta"].to_numpy(), profile)
    rows = rows.assign(storage=storage).sort_index()
    layer, time = rows["layer"].to_numpy(np.int64), rows["time"].to_numpy()
    return (
        Readings(layer, time, rows["theta"].to_numpy()),
        Readings(layer, time, rows["storage"].to_numpy()),
    )


def drained_water(survey: Survey) -> Readings:
    """Return the drainage column, or else the fall of storage since each layer's first reading."""
    if survey.has("time", "drainage"):
        return survey.readings("time", "drainage")
    if survey.has("time", "storage"):
        storage = survey.readings("time", "storage")
    else:
        storage = profile_storage(survey)[1]
    first = storage.y[np.searchsorted(storage.layer, storage.layer)]
    return Readings(storage.layer, storage.x - storage.x.min(), first - storage.y)
