"""The quantities that can be mapped, and how a site's own profile gives each."""
