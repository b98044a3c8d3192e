"""Text, numbers, dates, YAML and formulas as people write them."""
