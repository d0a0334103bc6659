from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fieldscale import InputError
from fieldscale.experiments import (
    conductivity_by_gradient,
    conductivity_by_integral,
    conductivity_from_flux,
    fit_flux_curves,
    flux_at_depth,
    implied_profile,
)
from fieldscale.flow import FlowCase, Flux, solve_richards
from fieldscale.scaling.scaler import scale
from fieldscale.soil import Exponential
from tests.conftest import ROOT
from tests.flow.soils import LOAM

RETENTION = Exponential(theta_s=0.45, a=114, b=4.93, ks=12.7, k_slope=13)
DEPTHS = np.arange(60.0, 121, 15)
TIMES = np.array([0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 22, 30])


def published(number):
    return pd.read_csv(ROOT / "data" / "published" / f"simmons-1979-table-{number}.csv")


def similar_curves(depths=DEPTHS, site="A", size=1.0):
    """Flux curves that obey equations 56–57, with α and θ0 linear in depth."""
    alpha, theta_0 = size * (1.4 - 0.004 * depths), 0.40 + 1e-4 * depths
    flux = alpha**2 * 6 * np.exp(50 * (theta_0 - 0.409))
    columns = {"theta_0": theta_0, "initial_flux": flux, "delta": 50.0, "scale_factor": alpha}
    return pd.DataFrame({"site": site, "depth": depths, **columns})


def drained(curves, times=TIMES):
    """The curves' water contents by equation 29."""
    rows = curves.merge(pd.DataFrame({"time": times}), how="cross")
    fall = np.log1p(rows["delta"] * rows["initial_flux"] * rows["time"] / rows["depth"])
    return rows.assign(theta=rows["theta_0"] - fall / rows["delta"])


def with_heads(curves, ratio):
    """Readings with the heads at the two ends that Darcy's law gives for J/K = ratio(rows)."""
    rows = drained(curves).sort_values(["site", "time", "depth"], ignore_index=True)
    head = np.full((len(rows) // DEPTHS.size, DEPTHS.size), np.nan)
    head[:, 0] = -100
    head[:, -1] = -100 + np.trapezoid(1 - ratio(rows).to_numpy().reshape(head.shape), DEPTHS)
    return rows[["site", "time", "depth", "theta"]].assign(head=head.ravel())


def simulated(case):
    solved = solve_richards(case, cells=256)
    samples = solved.profiles().set_axis(["time", "depth", "head", "theta"], axis=1)
    return samples.assign(site="A"), solved


def test_simmons_table_11():
    curves = published(9).merge(published(1)[["plot", "depth_cm", "theta_0"]])
    curves = curves.rename(columns={"plot": "site", "depth_cm": "depth"})
    curves = curves.assign(initial_flux=curves["j0_cm_day"], delta=50.0)
    ratios = published(10).set_index("plot")

    def corrected(plot, ratio):
        a, b = ratios.loc[ratio, ["a", "b"]]
        table = conductivity_from_flux(curves, a=a, b=b, theta_reference=0.411)
        return table.query("site == @plot and depth in (60, 120)")

    for plot, printed in published(11).groupby("plot"):
        own, pooled = corrected(plot, str(plot)), corrected(plot, "pooled")
        assert own["k0"].tolist() == pytest.approx(printed["k0_cm_day"].tolist(), abs=0.1)
        assert own["beta"].tolist() == pytest.approx(printed["beta"].tolist(), abs=0.05)
        assert pooled["k0"].tolist() == pytest.approx(printed["pooled_k0_cm_day"].tolist(), abs=0.1)


@pytest.mark.parametrize("regression", [True, False])
def test_the_gradient_formula_agrees_with_differencing_the_heads(regression):
    above, at, below = drained(similar_curves(90 + np.array([-1e-3, 0, 1e-3])), [3.0]).itertuples()
    heads = [RETENTION.head(row.theta) / row.scale_factor for row in (above, below)]
    gradient = 1 - (heads[1] - heads[0]) / 2e-3
    flux = at.initial_flux / (1 + 50 * at.initial_flux * 3 / 90)
    found = conductivity_by_gradient(
        similar_curves(), RETENTION, theta=[at.theta, 0.44], regression=regression
    ).query("depth == 90")
    assert found[["gradient", "k"]].to_numpy().ravel() == pytest.approx([gradient, flux / gradient])


@pytest.mark.parametrize("ratio", ["pooled", "each-site", "each-depth"])
def test_the_integral_equation_recovers_a_known_ratio(ratio):
    curves = pd.concat([similar_curves(), similar_curves(site="B", size=0.6)])
    samples = with_heads(curves, lambda rows: 0.9 * np.exp(8 * (rows["theta"] - 0.409)))
    found = conductivity_by_integral(samples, curves, ratio=ratio).curves
    k0 = curves["initial_flux"] / (0.9 * np.exp(8 * (curves["theta_0"] - 0.409)))
    assert found["k0"].tolist() == pytest.approx(k0.tolist(), rel=1e-3)
    assert found["beta"].to_numpy() == pytest.approx(42, rel=1e-4)


def test_the_general_form_recovers_a_curved_ratio():
    def ratio(rows):
        return 0.9 * np.exp(8 * (rows["theta"] - 0.409) + 30 * (rows["theta"] - 0.409) ** 2)

    found = conductivity_by_integral(
        with_heads(similar_curves(), ratio), similar_curves(), degree=2
    )
    assert found.fits["value"].tolist() == pytest.approx([0.9, 8, 30], rel=1e-5)
    assert found.curves["beta_2"].to_numpy() == pytest.approx(-30, rel=1e-5)


def test_heads_may_come_from_the_retention_curve():
    rows = drained(similar_curves())
    samples = rows[["site", "time", "depth", "theta"]]
    measured = samples.assign(head=RETENTION.head(rows["theta"]) / rows["scale_factor"])
    pd.testing.assert_frame_equal(
        conductivity_by_integral(samples, similar_curves(), retention=RETENTION).fits,
        conductivity_by_integral(measured, similar_curves()).fits,
    )


def corrected_loam(curves):
    """Mean ln ratios in a draining loam: fitted flux and K to the true K, and true flux to it."""
    depths = np.arange(15, 121, 15)
    case = FlowCase(soil=LOAM, depth=300, initial_head=-10, times=TIMES, output_depths=depths)
    samples, _ = simulated(case)
    above, below = (simulated(replace(case, output_depths=depths + d))[0] for d in (-2, 2))
    gradient = 1 - (below["head"] - above["head"]) / 4
    samples.loc[~samples["depth"].isin([30, 120]), "head"] = np.nan
    found = conductivity_by_integral(samples, curves(samples)).curves
    readings = samples.assign(gradient=gradient).query("30 <= depth and time > 0")
    rows = found.merge(readings[["depth", "theta", "gradient"]])
    change, truth = rows["theta"] - rows["theta_0"], np.log(LOAM.conductivity_at(rows["theta"]))
    return (
        np.mean(np.log(rows["initial_flux"]) + rows["delta"] * change - truth),
        np.mean(np.log(rows["k0"]) + rows["beta"] * change - truth),
        np.mean(np.log(rows["gradient"])),
    )


def test_corrected_conductivity_is_nearer_the_truth_than_the_flux():
    flux_bias, bias, _ = corrected_loam(fit_flux_curves)
    assert abs(bias) < min(0.1, abs(flux_bias) / 2)


@pytest.mark.parametrize("curves", [fit_flux_curves, lambda s: scale(s, method="drainage")])
def test_the_correction_is_the_true_gradient_whatever_the_flux_curves_own_error(curves):
    flux_bias, bias, gradient = corrected_loam(curves)
    assert flux_bias - bias == pytest.approx(gradient, rel=0.15)  # from heads at two depths
    assert abs(bias) < min(0.1, abs(flux_bias))


def test_flux_curves_of_any_degree_follow_the_drainage_equation():
    uniform = similar_curves().assign(theta_0=0.41, initial_flux=0.05 * DEPTHS)
    samples = drained(uniform, [0, *np.geomspace(0.02, 30, 30)])
    for degree in (1, 2):
        found = fit_flux_curves(samples, degree=degree)
        assert found["initial_flux"].to_numpy() == pytest.approx(0.05 * DEPTHS, rel=0.01)
        assert found["delta"].to_numpy() == pytest.approx(50, rel=0.01)


def test_the_implied_profile_passes_each_depths_flux_by_darcys_law():
    curves = similar_curves(np.arange(60.0, 121))
    curves = conductivity_from_flux(curves, a=0.9, b=8, theta_reference=0.409)
    found = implied_profile(curves, RETENTION, top_theta=0.36)
    change = found["theta"] - curves["theta_0"]
    gradient = 1 - np.gradient(found["head"], found["depth"], edge_order=2)
    darcy = curves["k0"] * np.exp(curves["beta"] * change) * gradient
    assert found["theta"][0] == pytest.approx(0.36)
    assert darcy.to_numpy() == pytest.approx(curves["initial_flux"] * np.exp(50 * change), rel=1e-4)


@pytest.mark.parametrize("heads", [True, False])
def test_flux_at_another_depth_matches_richards_under_rain(heads):
    case = FlowCase(
        soil=LOAM.scaled(head_factor=1 / 1.3, conductivity_factor=1.3**2),
        depth=150,
        initial_head=-20,
        times=np.arange(2, 6, 0.25),
        top=Flux(0.1),
        output_depths=np.arange(0, 151, 10),
    )
    samples, solved = simulated(case)
    samples = samples if heads else samples.drop(columns="head")
    options = {"known_depth": 60, "scale_factors": {"A": 1.3}}
    deep = flux_at_depth(samples, LOAM, depth=150, **options)["flux"]
    assert deep.to_numpy() == pytest.approx(np.diff(solved.outflow) / 0.25, rel=0.01)
    surface = flux_at_depth(samples, LOAM, depth=0, **options)["flux"]
    assert surface.to_numpy() == pytest.approx(0.1, abs=0.01)


def test_what_is_missing_is_named():
    samples = drained(similar_curves())
    with pytest.raises(InputError, match="heads at two depths"):
        conductivity_by_integral(samples, similar_curves())
    with pytest.raises(InputError, match="scale_factor"):
        conductivity_by_gradient(fit_flux_curves(samples), RETENTION, theta=0.38)
    with pytest.raises(InputError, match="read down to 120 cm"):
        flux_at_depth(samples, LOAM, known_depth=60, depth=200)
