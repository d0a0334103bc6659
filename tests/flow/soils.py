"""Class averages of Carsel and Parrish (1988), and one soil of each other model."""

from fieldscale.soil import (
    BrooksCorey,
    Exponential,
    Kosugi,
    MillingtonQuirk,
    Polynomial,
    VanGenuchten,
)

SAND = VanGenuchten(theta_r=0.045, theta_s=0.43, alpha=0.145, n=2.68, ks=712.8)
SANDY_LOAM = VanGenuchten(theta_r=0.065, theta_s=0.41, alpha=0.075, n=1.89, ks=106.1)
LOAM = VanGenuchten(theta_r=0.078, theta_s=0.43, alpha=0.036, n=1.56, ks=24.96)
CLAY = VanGenuchten(theta_r=0.068, theta_s=0.38, alpha=0.008, n=1.09, ks=4.8)
POWER_LAW = BrooksCorey(theta_r=0.05, theta_s=0.45, air_entry=20, pore_index=0.4, ks=30)

EVERY_MODEL = {
    "sand": SAND,
    "loam": LOAM,
    "clay": CLAY,
    "brooks-corey": POWER_LAW,
    "kosugi": Kosugi(theta_r=0.06, theta_s=0.44, median_suction=120, sigma=1.6, ks=40),
    "exponential": Exponential(theta_s=0.42, a=60, b=6, ks=8),
    "polynomial": Polynomial(theta_s=0.4, head_coefficients=(100.0, 400.0), driest=0.3, ks=15),
    "millington-quirk": MillingtonQuirk(retention=LOAM, matching_factor=0.1),
}
