"""The sites' own values on the synthetic hard fields, beside the truth at those sites."""

from functools import partial
from unittest import mock

import numpy as np
import pandas as pd

from fieldscale.scaling.scaler import scale
from fieldscale.soil import Ability
from tests import hard_fields

PROPERTIES = ("field_capacity", "available_water", "ks")
# Each scenario, and the options with which it is scaled.
SCENARIOS = {
    "one curve": (partial(hard_fields.shape, sd_shape=0), {}),
    "shape 0.15": (hard_fields.shape, {}),
    "shape 0.3": (partial(hard_fields.shape, sd_shape=0.3), {}),
    "own_residual": (hard_fields.own_residual, {}),
    "bimodal": (hard_fields.bimodal, {}),
    "bimodal, 20 % fine": (partial(hard_fields.bimodal, fine=0.2), {}),
    "bimodal, 40 % fine": (partial(hard_fields.bimodal, fine=0.4), {}),
    "bimodal, 70 % fine": (partial(hard_fields.bimodal, fine=0.7), {}),
    "bimodal as durner": (hard_fields.bimodal, {"model": "durner"}),
    "two_point": (hard_fields.two_point, {"method": "similar"}),
    "two_soils": (hard_fields.two_soils, {}),
    "layered": (hard_fields.layered, {}),
    "coarse subsoil": (partial(hard_fields.layered, horizons=hard_fields.COARSE_SUBSOIL), {}),
    "weak_ks": (hard_fields.weak_ks, {"ks_error": 0.7}),
    "outlier": (hard_fields.outlier, {}),
}


def survey_and_truth(make, seed):
    """The samples in the scaler's form, and the true properties of the top metre at the sites."""
    with mock.patch.object(hard_fields, "_measured", wraps=hard_fields._measured) as measured:
        samples = make(seed).samples
    layers = [hard_fields._truth(call.args[1]) for call in measured.call_args_list]
    mean = {name: sum(each.get("share", 1) * each[name] for each in layers) for name in PROPERTIES}
    mean["ks"] = 1 / sum(each.get("share", 1) / each["ks"] for each in layers)
    if len(layers) > 1:  # where the horizons meet is no part of the fit
        tops = {each["depth"][0]: each["top"][0] for each in layers}
        top = samples["depth"].map(tops)
        samples = samples.assign(top=top, bottom=2 * samples["depth"] - top)
    samples = samples.assign(head=-samples["suction_cm"]).rename(columns={"ks_cm_day": "ks"})
    return samples.drop(columns=["x", "y", "suction_cm"]), pd.DataFrame(mean)


def top_metre(profile):
    layers = list(profile.down_to(100))
    wet, dry = sum(cm * soil.theta(suction=[330, 15000]) for cm, soil in layers) / 100
    ks = 100 / sum(cm / soil.ks for cm, soil in layers) if profile.can(Ability.KS) else np.nan
    return wet, wet - dry, ks


def site_errors(scenario, seeds):
    """A row for each site and property: its truth, its own value, and the claimed SD of its ln."""
    make, options = SCENARIOS[scenario]
    tables = []
    for seed in seeds:
        samples, truth = survey_and_truth(make, seed)
        found = scale(samples, diagnostics=False, **options).profiles.values(top_metre)
        for name, own in zip(PROPERTIES, found, strict=True):
            error = np.sqrt(own.noise**2 + own.unseen**2 + own.shared**2)
            table = {"truth": truth[name], "value": own.value, "error": error, "unseen": own.unseen}
            tables.append(pd.DataFrame(table).assign(name=name, seed=seed))
    return pd.concat(tables, ignore_index=True).dropna()


def figures(errors):
    """Mean and RMS error of the logarithm, its slope on the truth, and the 90 % coverage."""
    truth, miss = np.log(errors["truth"]), np.log(errors["value"] / errors["truth"])
    apart = truth - truth.groupby(errors["seed"]).transform("mean")
    return {
        "bias": miss.mean(),
        "rmse": np.sqrt(np.mean(miss**2)),
        "slope": 1 + apart @ miss / (apart @ apart),
        "coverage": np.mean(np.abs(miss) < 1.645 * errors["error"]),
    }
