"""The truth behind the synthetic drainage experiment that HYDRUS-1D computed."""

from pathlib import Path

import numpy as np
import pandas as pd

from fieldscale.soil import VanGenuchten

FOLDER = Path(__file__).parent.parent / "reference" / "drainage-field"
SOIL = VanGenuchten(theta_r=0.07, theta_s=0.42, alpha=0.018, n=2.757, ks=5.28)


def ln_ratio_to_truth(estimates):
    """ln(k / true K) for a table of site, theta and k."""
    truth = pd.read_csv(FOLDER / "truth.csv", index_col="site").loc[estimates["site"]]
    theta = SOIL.theta_r + (estimates["theta"].to_numpy() - SOIL.theta_r) / truth["water_factor"]
    true_k = truth["conductivity_factor"].to_numpy() * SOIL.conductivity_at(theta)
    return np.log(estimates["k"].to_numpy() / true_k)
