"""Each site's own profile from any kind of survey, and the quantities that a profile gives."""
