"""Descaling a water content where each site has its own θr (Vogel and others 1991, equation 1).

θr is kriged beside the factors. A water content does not depend on the axis d of a `Surface`, so
that axis carries it: θ + c = exp(u) · (exp(g(a)) + exp(d)), with d = ln(θr + c) − u.
"""

import numpy as np

from fieldscale.maps.descaling.response import Response
from fieldscale.maps.descaling.surface import Surface

LIFT = 0.3
"""The c above. θr is not skewed and may be zero, so its logarithm is taken well away from there."""

_STEP = 0.04
_HEADS, _RESIDUALS = np.linspace(-200, 200, 401) * _STEP, np.linspace(-100, 100, 201) * _STEP


def residual_response(response: Response) -> Response:
    """Return a water content's response to the factors and, as a last variable, ln(θr + c)."""
    head, _, level = np.pad(response.powers, ((0, 0), (0, 1)))
    residual = np.eye(len(level))[-1] - level
    surfaces = tuple(
        Surface(
            np.logaddexp(
                held(np.asarray(_HEADS), np.zeros(len(_HEADS)))[:, None],
                _RESIDUALS + np.log(usual + LIFT),
            ),
            _HEADS[0],
            _RESIDUALS[0],
            _STEP,
        )
        for held, usual in zip(response.surfaces, response.offsets, strict=True)
    )
    return Response(
        powers=np.array([head, residual, level]),
        surfaces=surfaces,
        offsets=np.full(len(surfaces), -LIFT),
    )
