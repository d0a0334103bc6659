"""Each site's own profile, and from it the site's own value of any property."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fieldscale.errors import InputError
from fieldscale.sites.measured_drainage import DrainageRecord, MeasuredDrainage
from fieldscale.sites.on_demand import Chosen
from fieldscale.sites.uncertain import Mapper, ProfileFunction, UncertainProfile, site_values
from fieldscale.soil.base import reference_from_parameters
from fieldscale.soil.coordinates import coordinate_names
from fieldscale.soil.profile import SoilProfile
from fieldscale.spatial.site_values import SiteValues
from fieldscale.support.arrays import Floats
from fieldscale.support.notes import Note, worry


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SiteProfiles:
    """The sites' own profiles, in the order of a scaling's table of sites.

    Attributes:
        sites: Each site's profile with its errors.
        theta_suctions: The least and the greatest suction in cm at which water content was read.
        k_suctions: The same for conductivity. Ks alone is (0, 0).
        source: How the profiles came about where they were not measured, such as "estimated from
            texture".
        drainage: What a drainage experiment measured at the sites.
        scaled_copies: Each is only the reference soil under the site's factors, since the scaling
            came without the sites' own curves and layers.
    """

    sites: Sequence[UncertainProfile]
    theta_suctions: tuple[float, float] | None = None
    k_suctions: tuple[float, float] | None = None
    source: str = ""
    drainage: MeasuredDrainage | None = None
    scaled_copies: bool = False

    @cached_property
    def best(self) -> tuple[SoilProfile, ...]:
        """Each site's profile."""
        return tuple(site.best for site in self.sites)

    @cached_property
    def layered(self) -> bool:
        """Whether any site's profile has several layers."""
        return any(len(each.soils) > 1 for each in self.best)

    @property
    def notes(self) -> list[Note]:
        """What to know of everything that is computed from these profiles."""
        text = (
            "This run does not hold each site's own curves and layers, so every site is taken to "
            "be the reference soil under its factors. That can be far off, most of all at the "
            "wilting point. Refit it: run `fieldscale map` on its samples again."
        )
        return [worry("profiles-scaled", text)] if self.scaled_copies else []

    def values(
        self, quantity: ProfileFunction, *, costly: bool = False, map: Mapper = map
    ) -> list[SiteValues]:
        """Return the sites' own values of some properties, with their errors.

        Args:
            quantity: Gives the same number of positive values for any profile, with NaN for one
                that the profile does not support.
            costly: Call `quantity` about three times a site at most. The slopes that carry the
                errors are then taken at a few sites, and lent to those of like value.
            map: Applies `quantity` to a list of profiles, as the built-in or a pool's does.
        """
        return site_values(list(self.sites), quantity, costly=costly, mapper=map)

    def measured_seepage(self, depth: float | None, days: float) -> SiteValues | None:
        """Return the measured water in cm that had passed `depth` cm after `days`, or None."""
        return self.drainage.values(depth, days, rate=False) if self.drainage else None

    def measured_flux(self, depth: float | None, days: float) -> SiteValues | None:
        """Return the flux in cm/day past `depth` cm after `days`, where that was measured."""
        return self.drainage.values(depth, days, rate=True) if self.drainage else None

    def take(self, rows: Iterable[int]) -> Self:
        """Return the profiles in these `rows`."""
        kept = list(rows)
        drainage = self.drainage and MeasuredDrainage(tuple(self.drainage.records[i] for i in kept))
        return replace(self, sites=Chosen(self.sites, kept), drainage=drainage)

    def converted(self, change: Callable[[Any], Any]) -> Self:
        """Return the profiles with `change(soil)` in the place of each layer's soil."""
        return replace(self, sites=tuple(site.converted(change) for site in self.sites))

    def to_dict(self) -> dict[str, Any]:
        """Return plain values for JSON, which `from_dict` reads."""
        records = self.drainage.records if self.drainage else None
        return {
            "sites": [_site_content(site) for site in self.sites],
            "theta_suctions_cm": self.theta_suctions and list(self.theta_suctions),
            "k_suctions_cm": self.k_suctions and list(self.k_suctions),
            "source": self.source,
            "scaled_copies": self.scaled_copies,
            "drainage": records and [list(map(_record_content, site)) for site in records],
        }

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        """Read the `content` that `to_dict` gave. Anything else raises `InputError`."""
        try:
            sites, records = tuple(map(_site, content["sites"])), content["drainage"]
            if records is not None and len(records) != len(sites):
                raise ValueError("the drainage records are not those of the sites")
            return cls(
                sites=sites,
                theta_suctions=_range(content["theta_suctions_cm"]),
                k_suctions=_range(content["k_suctions_cm"]),
                source=str(content["source"]),
                scaled_copies=bool(content["scaled_copies"]),
                drainage=records
                and MeasuredDrainage(tuple(tuple(map(_record, r)) for r in records)),
            )
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(f"The sites' profiles cannot be read: {error}") from error

    def __len__(self) -> int:
        return len(self.sites)

    def __repr__(self) -> str:
        return f"SiteProfiles({len(self)} sites)"


def _site_content(site: UncertainProfile) -> dict[str, Any]:
    return {
        "soils": [soil.parameters() for soil in site.best.soils],
        "tops_cm": list(site.best.tops),
        "sampled_to_cm": site.best.sampled_to,
        "borrowed": list(site.borrowed),
        "noise": list(map(_packed, site.noise)),
        "unseen": list(map(_packed, site.unseen)),
        "shared": {name: _packed(move) for name, move in site.shared.items()},
    }


def _packed(move: Floats) -> list[int]:
    """Return the place of the first step that is not zero, and then the steps in millionths."""
    first, last = np.flatnonzero(move)[[0, -1]]
    return [int(first), *np.rint(move[first : last + 1] * 1e6).astype(int).tolist()]


def _site(content: dict[str, Any]) -> UncertainProfile:
    sampled_to = content["sampled_to_cm"]
    best = SoilProfile(
        soils=tuple(map(reference_from_parameters, content["soils"])),
        tops=tuple(_finite(content["tops_cm"]).tolist()),
        sampled_to=None if sampled_to is None else float(sampled_to),
    )
    size = sum(len(coordinate_names(soil)) for soil in best.soils)

    def move(packed: list[int]) -> Floats:
        return np.pad(_finite(packed[1:]) / 1e6, (packed[0], size - packed[0] - len(packed) + 1))

    return UncertainProfile(
        best=best,
        noise=np.array(list(map(move, content["noise"]))),
        unseen=np.array(list(map(move, content["unseen"]))),
        shared={name: move(packed) for name, packed in content["shared"].items()},
        borrowed=tuple(map(int, content["borrowed"])),
    )


def _record_content(record: DrainageRecord) -> dict[str, Any]:
    return {
        "depth_cm": record.depth,
        "days": record.days.tolist(),
        "drained_cm": record.drained.tolist(),
        "by_storage": record.by_storage,
    }


def _record(content: dict[str, Any]) -> DrainageRecord:
    days, drained = _finite(content["days"]), _finite(content["drained_cm"])
    if not 0 < len(days) == len(drained) or (np.diff(days, prepend=0) <= 0).any():
        raise ValueError("a drainage record needs rising times, and a total for each")
    depth = None if content["depth_cm"] is None else float(content["depth_cm"])
    return DrainageRecord(depth, days, drained, bool(content["by_storage"]))


def _range(ends: Any) -> tuple[float, float] | None:
    if ends is None:
        return None
    least, greatest = _finite(ends).tolist()
    return least, greatest


def _finite(numbers: Any) -> Floats:
    array = np.array(numbers, float)
    if array.ndim != 1 or not np.isfinite(array).all():
        raise ValueError(f"{str(numbers)[:40]} is not a list of numbers")
    return array
