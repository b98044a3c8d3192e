name: Branch line
description: A fictional railway with two branches, read from a GTFS feed, on the reference line's network.
extends: reference-line.yaml
track: {gtfs: branch-line-gtfs}
sites: {spacing: 6 km, radius: 4 km}
trains: timetable
