"""Small GTFS feeds and maps, drawn in kilometres east and north of one point."""

import json
import zipfile

import pyproj

_MAP = pyproj.Proj(proj="aeqd", lon_0=10, lat_0=50, ellps="WGS84")
WEEK = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"


def degrees(east, north=0):
    """[longitude, latitude]"""
    return [round(value, 7) for value in _MAP(east * 1000, north * 1000, inverse=True)]


def stops(**places):
    rows = (f"{id},{degrees(*place)[1]},{degrees(*place)[0]}\n" for id, place in places.items())
    return "stop_id,stop_lat,stop_lon\n" + "".join(rows)


def shapes(**lines):
    rows = (
        f"{id},{degrees(*place)[1]},{degrees(*place)[0]},{number}\n"
        for id, places in lines.items()
        for number, place in enumerate(places, 1)
    )
    return "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n" + "".join(rows)


def stop_times(**trips):
    """A trip is written "A 08:00, B 08:10 08:12, C": each stop, with its arrival and departure."""
    rows = ["trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"]
    for id, calls in trips.items():
        for number, call in enumerate(calls.split(","), 1):
            stop, *times = call.split()
            arrival, departure = (f"{times[0]}:00", f"{times[-1]}:00") if times else ("", "")
            rows.append(f"{id},{arrival},{departure},{stop},{number}\n")
    return "".join(rows)


# One line: 10 km east, then 10 km north, with a stop at the corner.
CLEAN = {
    "agency": "agency_name,agency_timezone\nRail,Europe/Berlin\n",
    "routes": "route_id,route_short_name,route_type\nr,Red,2\nbus,9,3\n",
    "calendar": WEEK + "all,1,1,1,1,1,1,1,20260302,20260405\n",
    "trips": "route_id,service_id,trip_id,shape_id\nr,all,t1,s\nr,all,t2,s\n",
    "stops": stops(A=(0, 0), B=(10, 0), C=(10, 10)),
    "shapes": shapes(s=[(0, 0), (5, 0), (10, 0), (10, 10)]),
    "stop_times": stop_times(t1="A 08:00, B 08:10 08:12, C 08:20", t2="A 09:00, C 09:15"),
}
ONE_TRIP = "route_id,service_id,trip_id,shape_id\nr,all,t1,s\n"


def write_feed(path, change=str.encode, inner="", **tables):
    """The clean feed with these tables in place of its own, as a zip or a folder. None leaves one out."""
    files = {
        f"{inner}{name}.txt": change(text) for name, text in (CLEAN | tables).items() if text is not None
    }
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            for name, data in files.items():
                archive.writestr(name, data)
        return path
    for name, data in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(data)
    return path


def feature(kind, coordinates, **properties):
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": kind, "coordinates": coordinates},
    }


def line(*places, **properties):
    return feature("LineString", [degrees(*place) for place in places], **properties)


def write_map(path, *features, **members):
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))
    return path
