"""A property's value at each site, with its errors."""

from dataclasses import dataclass

from fieldscale.support.arrays import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class SiteValues:
    """One positive property at each site. A site whose readings do not give it has NaN.

    The three errors are SDs of the value's logarithm. They enter a map in different ways.

    Attributes:
        value: The site's own value.
        noise: How far the noise of the site's readings scatters `value` about the truth. Kriging
            averages it away.
        unseen: How far the truth scatters about a `value` that was estimated from something else,
            as Ks is from retention or texture. Every cell of a map keeps it.
        shared: The error that all sites have in common. It stays in the field's mean too.
    """

    value: Floats
    noise: Floats
    unseen: Floats
    shared: float = 0.0
