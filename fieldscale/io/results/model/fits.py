"""The fitted variables of model.json, which share their covariates."""

from typing import Any

from fieldscale.geostats import Covariate, KrigingModel, saving
from fieldscale.geostats.learning.saving import decoded_covariate, encoded_covariate
from fieldscale.geostats.learning.surface import Surface


class CovariatePool:
    """Each covariate is stored once, however many models use it, and is known by its number."""

    def __init__(self, stored: list[dict[str, Any]] | None = None) -> None:
        self.stored = stored or []
        self._numbers: dict[Covariate | Surface, int] = {}
        self._decoded: dict[int, Covariate | Surface] = {}

    def number(self, covariate: Covariate | Surface) -> int:
        """Return the number of a covariate, which is added if it is new."""
        if covariate not in self._numbers:
            if (encoded := encoded_covariate(covariate)) not in self.stored:
                self.stored.append(encoded)
            self._numbers[covariate] = self.stored.index(encoded)
        return self._numbers[covariate]

    def covariate(self, number: int) -> Covariate | Surface:
        """Return the covariate that has this number."""
        if number not in self._decoded:
            self._decoded[number] = decoded_covariate(self.stored[number])
        return self._decoded[number]

    def content(self, model: KrigingModel) -> dict[str, Any]:
        """Return a model as plain JSON, with the numbers of its covariates."""
        content = saving.to_content(vars(model) | {"covariates": ()})
        return content | {"covariates": list(map(self.number, model.covariates))}

    def model(self, content: dict[str, Any]) -> KrigingModel:
        """Return the model that `content` stored."""
        covariates = tuple(map(self.covariate, content["covariates"]))
        model = KrigingModel(**saving.from_content(content | {"covariates": []}, covariates))
        _ = model.kriging  # building it checks the options against the data
        return model
