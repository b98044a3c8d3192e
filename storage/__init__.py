"""History: tables, migrations and queries."""
