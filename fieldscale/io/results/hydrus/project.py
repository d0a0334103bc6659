"""The input files of HYDRUS-1D 4.08, which reads them by position (manual, chapter 12)."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from fieldscale.flow.atmosphere import Atmosphere, Roots
from fieldscale.flow.case import FlowCase, FreeDrainage
from fieldscale.io.results.hydrus.interface import plain_text, write_interface_files
from fieldscale.io.results.hydrus.materials import Materials, materials_of
from fieldscale.io.results.hydrus.nodes import node_depths
from fieldscale.soil import Soil
from fieldscale.support.arrays import Floats

MOST_PRINT_TIMES = 250

# HYDRUS cannot start with no air at all in a column. This share of its water is left out.
_START_AIR = 1e-5
# Layers with an air entry trade water at once, and can fill the column again. So they start with
# more air, most of all in the top node, and may take more flow in their first step.
_ENTRY_AIR, _ENTRY_TOP_AIR, _ENTRY_FLOW = 1e-4, 0.02, 0.1
# The first step's most days, and most cm of flow. After a longer one a sand stays saturated for
# ever, and in a much shorter one rounding keeps saturated layers from converging.
_FIRST_STEP, _FIRST_FLOW = 1e-3, 0.02
# HYDRUS's growing roots are even over their top fifth, so their mean depth is 31/90 of their
# reach. That of linear roots is 30/90.
_SAME_MEAN_DEPTH = 30 / 31

# Limits of 0 switch off HYDRUS's own table of each formula, which blurs an air entry.
_SELECTOR = """\
Pcp_File_Version=4
*** BLOCK A: BASIC INFORMATION
Heading
{heading}
LUnit TUnit MUnit
cm
days
mmol
lWat lChem lTemp lSink lRoot lShort lWDep lScreen lVariabBC lEquil lInverse
 t f f {uptake} {growth} t f f {weather} t f
lSnow lHP1 lMeteo lVapor lActiveU lFluxes lIrrig lDummy lDummy lDummy
 f f f f f {fluxes} f f f f
NMat NLay CosAlpha
 {materials} {regions} 1
*** BLOCK B: WATER FLOW INFORMATION
MaxIt TolTh TolH
 {iterations} {tolerances}
TopInf WLayer KodTop InitCond
 {weather} f -1 f
BotInf qGWLF FreeD SeepF KodBot DrainF hSeep
 f f {bottom} f 0
{rates}hTab1 hTabN
 0 0
Model Hysteresis
 {model} 0
{parameters}
 {soils}
*** BLOCK C: TIME INFORMATION
dt dtMin dtMax DMul DMul2 ItMin ItMax MPL
 {first:.2g} {steps} {count}
tInit tMax
 0 {last}
lPrintD nPrintSteps tPrintInterval lEnter
 {weather} 1 1 f
TPrint(1),TPrint(2),...,TPrint(MPL)
 {times}
{roots}*** END OF INPUT FILE
"""
_COVERED = {
    "tolerances": "0.001 1",
    "steps": "1e-10 1 1.01 0.7 5 10",
    "rates": "rTop rBot rRoot\n 0 0 0\n",
}
_UNDER_WEATHER = {
    "tolerances": "0.0001 1",
    "steps": "1e-8 0.02 1.3 0.7 4 8",
    "rates": "",
}
_GROWTH = """\
*** BLOCK D: ROOT GROWTH INFORMATION
iRootDepthEntry
 0
"""
_UPTAKE = """\
*** BLOCK G: ROOT WATER UPTAKE INFORMATION
Model cRootMax OmegaC
 0 1
P0 P2H P2L P3 r2H r2L
 {limits}
POptm(1),POptm(2),...,POptm(NMat)
 {best}
"""
_ATMOSPHERE = """\
Pcp_File_Version=4
*** BLOCK I: ATMOSPHERIC INFORMATION
MaxAL
 {count}
DailyVar SinusVar lLay lBCCycles lInterc lDummy lDummy lDummy lDummy lDummy
 f f f f f f f f f f
hCritS
 0
tAtm Prec rSoil rRoot hCritA rB hB ht RootDepth
 {days}
end
"""


def write_hydrus(
    case: FlowCase,
    folder: Path,
    *,
    nodes: int,
    heading: str,
    observed: float | None = None,
    closed_form: bool = False,
) -> Materials:
    """Write a project in the new `folder`, and return its soils as HYDRUS has them.

    Args:
        case: A column under a cover or under weather, that drains freely or to a water table.
        folder: Its name is the project's.
        nodes: How many there are.
        heading: What the project is.
        observed: A depth in cm. Above the bottom, it gets an observation node and divides the
            column into two regions, each with a water balance.
        closed_form: Fit a formula to curves that would be tabulated. That is always done under
            roots, whose uptake HYDRUS limits by a water content that it cannot find in a table.
    """
    soils = [layer.soil for layer in case.layers if layer.soil]
    if len(soils) < len(case.layers):
        soils = list({id(s): s for s in (x.soil or case.soil for x in case.layers)}.values())
    materials = materials_of(soils, closed_form=closed_form or case.roots is not None)
    materials = materials.for_rain() if case.atmosphere else materials
    inside = observed if observed and observed < case.depth - 1e-3 else None
    depths = node_depths(case, nodes, inside)
    heading = " ".join(plain_text(heading).split())[:72]

    numbers = {id(soil): number for number, soil in enumerate(soils)}
    kinds = [numbers[id(layer.soil or case.soil)] for layer in case.layer_at(depths + 1e-4)]
    files = {
        "SELECTOR.IN": _selector(case, materials, heading, divided=bool(inside)),
        "PROFILE.DAT": _profile(case, materials, depths, kinds, inside),
    }
    if case.atmosphere:
        files["ATMOSPH.IN"] = _atmosphere(case.atmosphere, case.roots)
    if materials.tables:
        files["Mater.in"] = _tables(materials.tables)
    folder.mkdir()
    for name, text in files.items():
        (folder / name).write_text(text, encoding="ascii")
    write_interface_files(
        folder,
        heading,
        uptake=case.roots is not None,
        growth=_grow(case.roots),
        materials=len(soils),
        regions=2 if inside else 1,
        prints=len(case.profile_times or case.times),
        nodes=nodes,
        depth=case.depth,
        observed=1 if inside else 0,
    )
    return materials


def _selector(case: FlowCase, materials: Materials, heading: str, *, divided: bool) -> str:
    times, roots = case.profile_times or case.times, ""
    if case.roots:
        a = case.roots.feddes
        roots = _GROWTH * _grow(case.roots) + _UPTAKE.format(
            limits=_numbers([a.h1, a.h3_high, a.h3_low, a.h4, a.high, a.low]),
            best=_numbers([a.h2] * len(materials.rows)),
        )
    fastest = max(((x.soil or case.soil).ks or 0) * x.conductivity_factor for x in case.layers)
    flow = _ENTRY_FLOW if _sharp(materials) else _FIRST_FLOW
    switches = {
        "uptake": case.roots,
        "growth": _grow(case.roots),
        "weather": case.atmosphere,
        "fluxes": divided,
    }
    return _SELECTOR.format(
        heading=heading,
        iterations=100 if _sharp(materials) and not case.atmosphere else 20,
        materials=len(materials.rows),
        regions=2 if divided else 1,
        bottom="t f -1" if case.bottom == FreeDrainage() else "f f 1",
        model=materials.model,
        parameters=materials.heading,
        soils=_lines(materials.rows),
        first=min(_FIRST_STEP, times[0] / 20, 1 if case.atmosphere else flow / fastest),
        count=len(times),
        last=_numbers(case.times[-1:]),
        times=_lines(times[i : i + 6] for i in range(0, len(times), 6)),
        roots=roots,
        **{name: "t" if on else "f" for name, on in switches.items()},
        **(_UNDER_WEATHER if case.atmosphere else _COVERED),
    )


def _profile(
    case: FlowCase, materials: Materials, depths: Floats, kinds: list[int], observed: float | None
) -> str:
    layers = case.layer_at(depths + 1e-4)
    factors = np.array([[x.head_factor, x.conductivity_factor, x.water_factor] for x in layers])
    heads = case.starting_head(depths)
    if not case.atmosphere:
        air, top_air = (_ENTRY_AIR, _ENTRY_TOP_AIR) if _sharp(materials) else (_START_AIR,) * 2
        wet = np.array([_head_with(air, soil) for soil in materials.soils])[kinds]
        wet[0] = _head_with(top_air, materials.soils[kinds[0]])
        heads = np.minimum(heads, wet * factors[:, 0])
    if case.bottom != FreeDrainage():
        heads[-1] = 0  # HYDRUS holds the last node at its initial head
    node = int(abs(depths - observed).argmin()) + 1 if observed else len(depths)
    roots = _root_density(case.roots, depths)
    rows = [
        f"{i + 1} {-depths[i]:.6f} {heads[i]:.7g} {kinds[i] + 1} {1 if i < node else 2} "
        + _numbers([roots[i], *factors[i], 20])
        for i in range(len(depths))
    ]
    lines = [
        "Pcp_File_Version=4",
        "2",  # the fixed points of the graphical program's mesh editor
        "1 0 1 1",
        f"2 {-case.depth:.6f} 1 1",
        f"{len(depths)} 1 0 1 x h Mat Lay Beta Axz Bxz Dxz Temp",
        *rows,
        f"1\n{node}" if observed else "0",
    ]
    return "\n".join(lines) + "\n"


def _head_with(air: float, soil: Soil) -> float:
    return float(soil.head(soil.theta_s - air * (soil.theta_s - soil.theta_r)))


def _sharp(materials: Materials) -> bool:
    """Tell whether a soil stays saturated up to an air entry, and then drains at once."""
    return any(_head_with(1e-3, s) > 1.1 * _head_with(1e-5, s) for s in materials.soils)


def _grow(roots: Roots | None) -> bool:
    return roots is not None and bool(np.ptp(roots.depth) > 0)


def _root_density(roots: Roots | None, depths: Floats) -> Floats:
    """Return root density as a share of the surface's. HYDRUS adds its own shape if roots grow."""
    if roots is None or _grow(roots):
        return np.zeros(len(depths))
    left = np.maximum(1 - depths / np.max(roots.depth), 0)
    return np.asarray(left if roots.shape == "linear" else np.sign(left))


def _atmosphere(top: Atmosphere, roots: Roots | None) -> str:
    days = np.arange(1, len(top.rain) + 1)
    demand = 0 if top.transpiration is None else top.transpiration
    columns = [days, top.rain, top.evaporation, demand, -top.min_head, 0, 0, 0]
    columns += [_SAME_MEAN_DEPTH * np.asarray(roots.depth)] if roots and _grow(roots) else []
    rows = np.column_stack(np.broadcast_arrays(*columns))
    return _ATMOSPHERE.format(count=len(days), days=_lines(rows))


def _tables(tables: Sequence[Floats]) -> str:
    parts = [f"NTab\n {len(table)}\ntheta h K C\n {_lines(table)}\n" for table in tables]
    return "iCap\n 1\n" + "".join(parts)


def _lines(rows: Iterable[Iterable[float]]) -> str:
    return "\n ".join(map(_numbers, rows))


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{value:.7g}" for value in values)
