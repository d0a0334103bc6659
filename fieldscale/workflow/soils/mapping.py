"""The whole job: samples in, maps with uncertainty out."""

from collections.abc import Sequence
from typing import Any

from fieldscale.faces.field import Field
from fieldscale.io.formats.file_names import FilePath
from fieldscale.io.results.output import checked_origins, staged_folder
from fieldscale.io.spatial.kriging_inputs import several
from fieldscale.support.options import takes
from fieldscale.workflow.invocation import invocation_of
from fieldscale.workflow.soils.jobs import MapJob, run_map


@takes(*MapJob.groups())
def map_field(
    samples: Any, *, out: FilePath, zone_by: Sequence[str] = (), **keywords: Any
) -> Field:
    """Read, scale, krige and descale, and write the maps, tables and report to a folder.

    Args:
        samples: A file, a list of files or a frame, as `read_samples` takes them.
        out: The folder for the results.
        zone_by: The maps to zone, by name. The default is available water and conductivity.
    """
    job = MapJob.of(samples, zone_by, keywords)
    given = {"samples": samples, "out": out, "zone_by": zone_by, **keywords}
    # A run holds all that it needs, so its layers are checked but are not recorded as origins.
    checked_origins(
        *several(job.kriging.covariates), *several(job.kriging.drift), job.kriging.terrain
    )
    with staged_folder(out, inputs=job.inputs, **vars(job.running)) as folder:
        found = run_map(folder, job, invocation_of("map", given))
    return Field(found, vars(job.computing), checked_origins(out))
