"""The railway: its routes, sites, zones and timetable."""
