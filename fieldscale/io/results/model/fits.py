"""The fitted variables of model.json, which share their covariates."""

from typing import Any

from fieldscale.geostats import Covariate, KrigingModel
from fieldscale.geostats.saving import decoded_covariate, encoded_covariate


class CovariatePool:
    """Each covariate is stored once, however many models use it, and is known by its number."""

    def __init__(self, stored: list[dict[str, Any]] | None = None) -> None:
        self.stored = stored or []

    def number(self, covariate: Covariate) -> int:
        """Return the number of a covariate, which is added if it is new."""
        return self._number(encoded_covariate(covariate))

    def covariate(self, number: int) -> Covariate:
        """Return the covariate that has this number."""
        return decoded_covariate(self.stored[number])

    def content(self, model: KrigingModel) -> dict[str, Any]:
        """Return a model as plain JSON, with the numbers of its covariates."""
        content = model.to_dict()
        return content | {"covariates": list(map(self._number, content["covariates"]))}

    def model(self, content: dict[str, Any]) -> KrigingModel:
        """Return the model that `content` stored."""
        covariates = [self.stored[number] for number in content["covariates"]]
        return KrigingModel.from_dict(content | {"covariates": covariates})

    def _number(self, encoded: dict[str, Any]) -> int:
        if encoded not in self.stored:
            self.stored.append(encoded)
        return self.stored.index(encoded)
