"""Readers of maps, site lists and traffic curves."""
