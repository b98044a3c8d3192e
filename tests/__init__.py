"""A regular package, so that worker processes find it ahead of the `tests` that Ciw installs."""
