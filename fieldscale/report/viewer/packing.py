"""A band as text for the page's script, and as a picture for readers without one."""

import base64
import io
import zlib
from typing import Any

import numpy as np
from PIL import Image

from fieldscale.io.results.colour_scale import ColourScale, ramp_colours
from fieldscale.report.viewer.layers import ViewLayer
from fieldscale.support.arrays import Cells

PRECISION = 5e-4  # the greatest relative step between the values that a page can tell apart
_LEVELS = 500  # at least, over a band's range, so that a faint pattern survives
_PICTURE_COLOURS = 48


def packed(cells: Cells, *, whole: bool = False) -> dict[str, Any]:
    """Return a band packed as whole numbers q, from which value = unit · sinh(start + q · step).

    That keeps the same relative precision in small and large values, of either sign. With `whole`
    the values are whole numbers, and q is the value. Each q is stored as its difference from
    left + above − above left, which in a smooth map is tiny: three planes of bytes, then the mask
    of known cells, all deflated. templates/cells.js undoes this.
    """
    known = np.isfinite(cells)
    values = cells[known]
    content: dict[str, Any] = {"unit": 0, "start": 0, "step": 1}
    if not whole and values.any():
        sizes = np.abs(values)
        largest = float(sizes.max())
        # Where a band passes through zero, the smallest values need no precision of their own.
        unit = max(float(sizes.min()), largest * (1e-12 if values.min() > 0 else 1e-2)) / 4
        values = np.arcsinh(values / np.float32(unit))
        start, reach = float(values.min()), float(np.ptp(values))
        step = min(PRECISION, max(reach / _LEVELS, 1e-5))
        values = (values - np.float32(start)) / np.float32(step)
        content = {"unit": unit, "start": start, "step": step}
    levels = np.zeros((cells.shape[0] + 1, cells.shape[1] + 1), np.int32)
    levels[1:, 1:][known] = np.rint(values)
    change = np.diff(np.diff(levels, axis=0), axis=1)
    folded = ((change << 1) ^ (change >> 31)).astype("<u4")  # 0, −1, 1, −2 … become 0, 1, 2, 3 …
    planes = folded.view(np.uint8).reshape(-1, 4).T[:3]
    deflater = zlib.compressobj(1, strategy=zlib.Z_RLE)
    data = deflater.compress(planes.tobytes() + known.tobytes()) + deflater.flush()
    return content | {"data": base64.b64encode(data).decode()}


def picture(layer: ViewLayer, band: str, side: int) -> str:
    """Return the data address of a PNG of a band in its colours, at most `side` pixels across."""
    step = -(-max(layer.bands[band].shape) // side)
    cells = layer.bands[band][step // 2 :: step, step // 2 :: step]
    cells = cells if cells.size else layer.bands[band][::step, ::step]
    known = np.isfinite(cells)
    scale: ColourScale | None = layer.scale if band == "value" else layer.spread
    indexes = np.zeros(cells.shape, np.uint8)
    if scale:
        palette = ramp_colours(scale.ramp, _PICTURE_COLOURS).tobytes()
        indexes[known] = 1 + np.rint(scale.share(cells[known]) * (_PICTURE_COLOURS - 1))
    else:
        palette = bytes.fromhex("".join(layer.classes.values()).replace("#", ""))
        indexes[known] = cells[known]
    image, buffer = Image.fromarray(indexes), io.BytesIO()
    image.putpalette(b"\xff\xff\xff" + palette)
    image.save(buffer, "PNG", transparency=0, compress_level=3)
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
