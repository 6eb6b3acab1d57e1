from support.releases import release  # noqa: F401
