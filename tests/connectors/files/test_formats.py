"""One railway in every format that planners have, and the limits of each."""

import bz2
import json
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import osmium
import pandas
import pyproj
import pytest
import shapely
import xlwt
from pyogrio import raw
from pytest import approx

import railtwin
from connectors.files.curves import read_curve
from connectors.files.links import read_links
from connectors.files.sitelist import read_sites
from connectors.files.track import read_track
from tests.connectors.files.test_geojson import lengths
from tests.support.feeds import degrees
from twin import limits
from twin.errors import InputError
from twin.parsing.notes import collecting

TRACK = [degrees(km) for km in (0, 4, 6, 10)]
MASTS = {"A&B": degrees(2, 0.1), "007": degrees(8, 0.1)}


def assert_masts(file, crs=None):
    sites = read_sites(file, crs)
    assert [(site.id, site.radius) for site in sites] == [("A&B", 4500), ("007", 4500)]
    assert np.allclose([(site.lon, site.lat) for site in sites], list(MASTS.values()), rtol=0, atol=1e-7)


def workbook(file, merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(file)
    return file


def test_a_workbook_with_a_cover_sheet_a_title_and_merged_cells(tmp_path):
    rows = [["Masts"], [], [None, "Site", "Lon", "Lat", "Radius (km)", "CU"]]
    rows += [[None, id, *place, 4.5, 1 if id == "A&B" else None] for id, place in MASTS.items()]
    file = workbook(tmp_path / "masts.xlsx", ["A1:F1", "F4:F5"], Cover=[["Issue 3"]], Masts=rows)
    with collecting() as notes:
        assert_masts(file)
        assert [site.cu for site in read_sites(file)] == ["1", "1"]
    assert notes == ['Of masts.xlsx, these sheets were not read: "Cover".']
    rows[4][2] = "east"
    with pytest.raises(InputError, match=r"masts.xlsx\[Masts\]:5: \"east\" is not a longitude"):
        read_sites(workbook(file, Masts=rows))


def test_workbooks_of_old_excel_and_of_libreoffice(tmp_path):
    rows = [["Site", "Lon", "Lat", "Radius (km)"], *([id, *place, 4.5] for id, place in MASTS.items())]
    pandas.DataFrame(rows).to_excel(tmp_path / "masts.ods", header=False, index=False)
    sheet = (book := xlwt.Workbook()).add_sheet("Masts")
    for (row, column), value in np.ndenumerate(np.array(rows, dtype=object)):
        sheet.write(row, column, value)
    book.save(tmp_path / "masts.xls")
    assert_masts(tmp_path / "masts.ods")
    assert_masts(tmp_path / "masts.xls")


def test_curves_and_links_in_workbooks(tmp_path):
    rows = [["timestamp", "pps"], [datetime(2026, 3, 2, 8), 10], [datetime(2026, 3, 2, 8, 0, 30), 1.125]]
    assert read_curve(workbook(tmp_path / "load.xlsx", Load=rows)) == [(0, 10), (30, 1.125)]
    file = workbook(tmp_path / "links.xlsx", Links=[["from", "to"], [1, 2], ["West", 1], [2, "west"]])
    assert [link["ends"] for link in read_links(file)["links"]] == [["1", "2"], ["West", "1"], ["2", "West"]]


def kml(extra=""):
    points = "".join(
        f"<Placemark><name>{id}</name><ExtendedData><Data name='Radius'><value>4.5 km</value></Data>"
        f"</ExtendedData><Point><coordinates> {lon}, {lat},0 </coordinates></Point></Placemark>"
        for id, (lon, lat) in MASTS.items()
    )
    station = "<Placemark><name>Mill</name><Point><coordinates>{},{}</coordinates></Point></Placemark>"
    line = "\n\t".join(f"{lon},{lat},0" for lon, lat in TRACK)
    return (
        '\n<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2">'
        f'<Document xsi:schemaLocation="undeclared">{extra}{points}'
        f"<Folder><name>Stations</name>{station.format(*TRACK[1])}</Folder><Placemark><name>Coast</name>"
        f"<MultiGeometry><LineString><coordinates>{line}</coordinates></LineString></MultiGeometry>"
        "</Placemark></Document></kml>"
    )


@pytest.mark.parametrize("form", ["utf-8", "utf-16", "kmz"])
def test_kml(tmp_path, form):
    file = tmp_path / "plan"
    if form == "kmz":
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("doc.kml", kml())
    else:
        file.write_text(kml(), form)
    survey = read_track(file)
    assert (lengths(survey), [station.name for station in survey.stations]) == ({"Coast": 10}, ["Mill"])
    assert_masts(file)


def layer(file, shapes, crs="EPSG:25832", name=None, **columns):
    grid = pyproj.Transformer.from_crs(4326, 25832, always_xy=True)
    shapes = shapely.transform(shapes, lambda xy: np.column_stack(grid.transform(*xy.T)))
    values = [np.array(column, dtype=None if column[0] == 4.5 else object) for column in columns.values()]
    kind = shapes[0].geom_type
    raw.write(file, shapely.to_wkb(shapes), values, list(columns), layer=name, crs=crs, geometry_type=kind)
    return file


def test_a_geopackage_and_shapefiles(tmp_path):
    for track, masts in (("plan.gpkg", "plan.gpkg"), ("track.shp", "masts.shp")):
        layer(tmp_path / track, [shapely.LineString(TRACK)], name="track", ref=["Coast"])
        points = shapely.points(list(MASTS.values()))
        layer(tmp_path / masts, points, name="masts", site=list(MASTS), radius_km=[4.5, 4.5])
        assert lengths(read_track(tmp_path / track)) == {"Coast": 10}
        assert_masts(tmp_path / masts)
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        for part in tmp_path.glob("masts.*"):
            archive.write(part, f"export/{part.name.upper()}")
    assert_masts(tmp_path / "export.zip")
    (tmp_path / "masts.prj").unlink()
    assert_masts(tmp_path / "masts.shp", "25832")
    with pytest.raises(InputError, match=r'feature 1: .* "crs"'):
        read_sites(tmp_path / "masts.shp")
    (tmp_path / "masts.shx").unlink()
    with pytest.raises(InputError, match=r"no \.shx"):
        read_sites(tmp_path / "masts.shp")


WAYS = [
    ([1, 2], {"railway": "rail", "ref": "12", "name": "Coast line", "maxspeed": "160"}),
    ([3, 2], {"railway": "rail", "ref": "12", "tunnel": "yes", "maxspeed": "60"}),
    ([3, 4], {"railway": "rail", "ref": "12"}),
    ([2, 5], {"railway": "abandoned"}),
    ([3, 5], {"railway": "rail", "service": "spur"}),
    ([4, 5], {"railway": "tram"}),
    ([1, 5], {"highway": "primary"}),
]


def osm(file):
    places, station = dict(enumerate([*TRACK, degrees(5, 5)], 1)), {"railway": "station", "name": "Mill"}
    if file.suffix == ".json":
        elements = [{"type": "way", "id": 9, "nodes": nodes, "tags": tags} for nodes, tags in WAYS]
        elements += [
            {"type": "node", "id": id, "lon": lon, "lat": lat, "tags": station if id == 2 else {}}
            for id, (lon, lat) in places.items()
        ]
        file.write_text(json.dumps({"elements": elements}))
        return file
    sign = -1 if file.stem == "josm" else 1
    with osmium.SimpleWriter(str(file)) as writer:
        for id, place in places.items():
            writer.add_node(
                osmium.osm.mutable.Node(id=sign * id, location=place, tags=station if id == 2 else {})
            )
        for id, (nodes, tags) in enumerate(WAYS, 1):
            writer.add_way(osmium.osm.mutable.Way(id=id, nodes=[sign * node for node in nodes], tags=tags))
    return file


@pytest.mark.parametrize("name", ["map.osm.pbf", "map.osm", "map.osm.gz", "josm.osm", "overpass.json"])
def test_openstreetmap(tmp_path, name):
    survey = read_track(osm(tmp_path / name))
    (line,) = survey.lines
    assert (lengths(survey), line.name, survey.stations[0].name) == ({"12": 10}, "Coast line", "Mill")
    assert np.allclose(line.tunnels, [(0.4, 0.6)], atol=1e-4)
    assert np.allclose(line.speeds, [(0, 0.4, 160 / 3.6), (0.4, 0.6, 60 / 3.6)], atol=1e-4)
    assert survey.warnings == [f"These lines of {name} get no trains: 1 abandoned, 1 spur, 1 tram or metro."]


def test_trains_keep_to_line_speeds(tmp_path):
    changes = {"track": {"osm": str(osm(tmp_path / "map.osm"))}, "trains.speed": "200 km/h", "sites.count": 3}
    scenario = railtwin.load("reference-line", changes)
    assert railtwin.check(scenario).train_hours / 24 == approx(4 / 160 + 2 / 60 + 4 / 200, rel=1e-4)
    with pytest.raises(InputError, match=r'no line "Cost line". Did you mean "Coast line"'):
        railtwin.load(scenario, {"track.routes": "Cost line"})


def test_a_real_high_speed_line(shared):
    survey = read_track(shared / "data/osm/erfurt-leipzig.osm.pbf", routes=["5919"])
    ((_, length),) = lengths(survey).items()
    tunnels = [(end - start) * length for start, end in survey.lines[0].tunnels]
    assert tunnels == approx([6.97, 6.47, 2.08], abs=0.02)  # Finne, Bibra and Osterberg


def test_files_past_a_limit_are_refused(tmp_path, monkeypatch):
    far = openpyxl.Workbook()
    far.active["A1"], far.active["XFD1048576"] = "km", "x"
    far.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="1,048,576 rows by 16,384 columns"):
        read_sites(tmp_path / "far.xlsx")
    monkeypatch.setattr(limits, "MAP_BYTES", 5000)
    with zipfile.ZipFile(tmp_path / "bomb.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", kml(" " * 10_000))
    (tmp_path / "bomb.osm.bz2").write_bytes(bz2.compress(b" " * 10_000))
    for name in ("bomb.kmz", "bomb.osm.bz2"):
        with pytest.raises(InputError, match="unpacks to more than"):
            read_track(tmp_path / name)
    (tmp_path / "laughs.kml").write_text('<!DOCTYPE kml [<!ENTITY a "b">]><kml/>')
    with pytest.raises(InputError, match="entities"):
        read_track(tmp_path / "laughs.kml")


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    (tmp_path / "plan.kml").write_text(kml())
    files = [osm(tmp_path / "map.osm.pbf"), osm(tmp_path / "map.osm"), tmp_path / "plan.kml"]
    files += [
        workbook(tmp_path / "a.xlsx", A=[["km"], [1]]),
        layer(tmp_path / "a.gpkg", [shapely.Point(9, 50)]),
    ]
    for file in files:
        file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
        for read in (read_sites, read_track):
            with pytest.raises(InputError, match=file.name):
                read(file)
