"""From random runs to estimates with intervals."""
