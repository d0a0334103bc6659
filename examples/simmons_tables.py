"""Recompute the scale factors of Simmons, Nielsen and Biggar (1979) from their own tables."""

from pathlib import Path

import numpy as np
import pandas as pd

from fieldscale.scaling import simmons
from fieldscale.scaling.simmons import FactorSet

PUBLISHED = Path(__file__).parent.parent / "data" / "published"


def table(number):
    """The depths from 60 to 120 cm, at which conductivity was measured."""
    return pd.read_csv(PUBLISHED / f"simmons-1979-table-{number}.csv").query("depth_cm >= 60")


def compare(number, scale_mean, factors, printed_mean):
    gap = np.abs(factors - table(number).omega).max()
    print(f"Table {number}: {scale_mean:.2f} cm/day (printed {printed_mean}), ω within {gap:.4f}")


theta_0 = table(1).theta_0

geometric = FactorSet.of(table(2).k0_cm_day)
compare(2, geometric.scale_mean, geometric.factors, 3.79)

k0, _ = simmons.arithmetic_mean(table(2).k0_cm_day, table(2).sd_ln_k)
arithmetic = FactorSet.of(k0)
compare(3, arithmetic.scale_mean, arithmetic.factors, 5.53)

conductivity = simmons.in_water_content(k0, theta_0, b=13).scales
compare(4, conductivity.scale_mean, conductivity.factors, 6.16)

# Table 9's scale mean is over all depths, but the paper gives θ0 only from 60 cm down.
flux = simmons.at_common_state(table(9).j0_cm_day, theta_0, slope=50, common=0.408).scales
gap = np.abs(np.sqrt(flux.values / 5.29) / table(9).omega - 1).max()
print(f"Table 9: ω within {gap:.2%}")

line = conductivity.regressed_on(flux)
print(
    f"Figure 9: conductivity on drainage factors has the slope {line.slope:.3f} ± "
    f"{line.slope_error:.3f} and R {line.r:.3f} (printed 0.998 ± 0.024 and 0.995)"
)
