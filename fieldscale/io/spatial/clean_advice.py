"""Whether a sensor's survey should be cleaned before it is kriged."""

from collections.abc import Iterable

import numpy as np

from fieldscale.geostats.guards.screening import SENSOR_POINTS
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import Note, has_code, worry

_TESTED = 10_000  # rows, so that a large survey is not kept waiting
_USUAL_SHARE = 0.02  # which a sound survey may lose too


def clean_advice(name: str, xy: Floats, values: Floats, notes: Iterable[str]) -> list[Note]:
    """Return a note that points to `clean`, if that would drop many of the values.

    `notes` are those of reading the file.
    """
    if len(values) < SENSOR_POINTS or has_code(notes, "cleaned-rows"):
        return []
    from fieldscale.cleaning.faults import Fault
    from fieldscale.cleaning.survey import REASONS, Rules, SensorLog, find_faults

    start = max(0, (len(values) - _TESTED) // 2)
    rows = slice(start, start + _TESTED)
    codes = find_faults(SensorLog(xy[rows], values[rows]), Rules()).codes
    faults = Fault.DROPOUT, Fault.SPIKE, Fault.UNLIKE
    if (share := np.isin(codes, list(map(REASONS.index, faults))).mean()) <= _USUAL_SHARE:
        return []
    text = (
        f"About {100 * share:.0f} % of the values of {name} look like a sensor's faults: dropouts, "
        "spikes, or values unlike their neighbours. Run fieldscale clean on the file, and use its "
        "result here."
    )
    return [worry("needs-cleaning", text)]
