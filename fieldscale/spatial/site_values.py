"""A quantity's value at each site, with its three errors."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fieldscale.support.arrays import Booleans, Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class SiteValues:
    """One quantity at each site. A site whose readings do not give it has NaN.

    The three errors are SDs, and enter a map in different ways.

    Attributes:
        value: The site's own value.
        noise: How far the noise of the site's readings scatters `value` about the truth. Kriging
            averages it away.
        unseen: How far the truth scatters about a `value` that was estimated from something else,
            as Ks is from retention or texture. Every cell of a map keeps it.
        shared: The error that all sites have in common. It stays in the field's mean too.
        relative: The errors are those of the value's logarithm. Otherwise they are in its unit.
    """

    value: Floats
    noise: Floats
    unseen: Floats
    shared: float = 0.0
    relative: bool = True

    @property
    def known(self) -> Booleans:
        """Whether each site has a value."""
        return np.isfinite(self.value)

    @property
    def standard_error(self) -> Floats:
        """The error of each site's value apart from the shared one, in the value's unit."""
        return np.hypot(self.noise, self.unseen) * (self.value if self.relative else 1)

    @property
    def usual_unseen(self) -> float:
        """The error that estimating the sites' values leaves in every cell."""
        known = self.known
        if not known.any():
            return 0.0
        whole = 1.0 if self.relative else np.abs(self.value[known]).mean()
        # A value that its own noise swamps has no weight in a map, and so has no say in this.
        if (telling := known & ~(self.noise > np.maximum(self.unseen, whole))).any():
            known = telling
        return float(np.sqrt(np.mean(np.nan_to_num(self.unseen[known]) ** 2)))

    def in_unit(self) -> Self:
        """Return the same values with their errors in the value's unit."""
        if not self.relative:
            return self
        level = float(self.value[self.known].mean()) if self.known.any() else 0.0
        return replace(
            self,
            noise=self.noise * self.value,
            unseen=self.unseen * self.value,
            shared=self.shared * level,
            relative=False,
        )
