"""Water flow in a soil profile: drainage formulas and Richards' equation."""

from fieldscale.flow.case import FlowCase, Flux, FreeDrainage, Head, Layer, SeepageFace
from fieldscale.flow.drainage_series import richards_drainage
from fieldscale.flow.richards import FlowResult, solve_richards

__all__ = [
    "FlowCase",
    "FlowResult",
    "Flux",
    "FreeDrainage",
    "Head",
    "Layer",
    "SeepageFace",
    "richards_drainage",
    "solve_richards",
]
