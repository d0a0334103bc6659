"""The kriging models of model.json, and what it holds of each map."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fieldscale.geostats import Covariate, KrigingModel
from fieldscale.geostats.saving import decoded_covariate, encoded_covariate
from fieldscale.io.formats.writers import plain
from fieldscale.io.results import model_schema as schema
from fieldscale.maps.routes.router import Record
from fieldscale.maps.routes.sites import OwnKriging
from fieldscale.maps.routes.transform import BoxCox
from fieldscale.spatial.site_values import SiteValues

_BY_SITE = ("value", "noise", "unseen")


class CovariatePool:
    """Each covariate is stored once, however many models use it, and is known by its number."""

    def __init__(self, stored: list[dict[str, Any]] | None = None) -> None:
        self.stored = stored or []
        self._models: list[tuple[dict[str, Any], KrigingModel]] = []

    def number(self, covariate: Covariate) -> int:
        """Of a covariate, which is added if it is new."""
        return self._number(encoded_covariate(covariate))

    def covariate(self, number: int) -> Covariate:
        """The inverse of `number`."""
        return decoded_covariate(self.stored[number])

    def content(self, model: KrigingModel) -> dict[str, Any]:
        """A model as plain JSON, with the numbers of its covariates."""
        content = model.to_dict()
        return content | {"covariates": list(map(self._number, content["covariates"]))}

    def model(self, content: dict[str, Any]) -> KrigingModel:
        """The inverse of `content`. Maps that shared one model do so again."""
        for known, model in self._models:
            if known == content:
                return model
        covariates = [self.stored[number] for number in content["covariates"]]
        self._models.append((content, KrigingModel.from_dict(content | {"covariates": covariates})))
        return self._models[-1][1]

    def _number(self, encoded: dict[str, Any]) -> int:
        if encoded not in self.stored:
            self.stored.append(encoded)
        return self.stored.index(encoded)


def records_content(records: Mapping[str, Record], pool: CovariatePool) -> dict[str, Any]:
    """The entry `maps`."""
    return {
        key: {
            "route": record.route,
            **plain(vars(record.values)),
            "own": (own := record.own)
            and {
                **vars(own.transform),
                "levels": plain(own.levels),
                "model": pool.content(own.model),
            },
        }
        for key, record in records.items()
    }


def restored_record(
    stored: schema.Map, pool: CovariatePool, *, located: Any, groups: int
) -> Record:
    """One entry of `maps`. `located` tells which of the sites have a place."""
    columns: Any = {
        name: np.reshape(np.array(getattr(stored, name), float), len(located)) for name in _BY_SITE
    }
    record = Record(values=SiteValues(**columns, shared=stored.shared), route=stored.route)
    if (own := stored.own) is not None:
        record.own = OwnKriging(
            transform=BoxCox(own.power, own.typical),
            levels=np.reshape(own.levels, groups),
            model=pool.model(own.model),
        )
        if len(record.own.model.xy) != np.isfinite(record.values.value[located]).sum():
            raise ValueError("a map's kriging is not that of its sites")
    return record
