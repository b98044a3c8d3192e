"""The layers of a Shapefile, zipped or not, or of a GeoPackage."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import shapely

from connectors.files.archives import unpack
from connectors.files.features import Feature, as_properties, check_size, in_degrees
from connectors.files.grids import choose_grid
from twin import limits
from twin.errors import InputError, missing_extra
from twin.parsing.text import check_bytes, read_bytes, read_head


def read_layers(path: Path, crs: str | None) -> list[Feature]:
    """The features of every layer, counted from 1. Each has its layer's name as the property `layer`."""
    if not read_head(path).startswith(b"PK"):
        for part in {path, path.with_suffix(".dbf")}:
            if part.exists():
                check_bytes(part, limits.MAP_BYTES)
        return _read([path], path, crs)
    parts = unpack(
        read_bytes(path, limits.MAP_BYTES), path, r"(?i).*\.(shp|shx|dbf|prj|cpg)", limits.MAP_BYTES
    )
    with tempfile.TemporaryDirectory() as scratch:
        folders: dict[Path, Path] = {}
        for name, content in parts:
            folder = folders.setdefault(Path(name).parent, Path(scratch, str(len(folders))))
            folder.mkdir(exist_ok=True)
            (folder / Path(name).name.lower()[-200:]).write_bytes(content)
        return _read(sorted(Path(scratch).glob("*/*.shp")), path, crs)


def _read(files: list[Path], path: Path, crs: str | None) -> list[Feature]:
    features: list[Feature] = []
    points = 0
    for layer, stated, shapes, rows in _layers(files, path):
        check_size(path, points := points + int(shapely.get_num_coordinates(shapes).sum()))
        for shape, row in zip(shapes, rows, strict=True):
            feature = Feature(len(features) + 1, {"layer": layer} | as_properties(row), [], [])
            try:
                for part in shapely.get_parts(shapely.get_parts(shape)):
                    if part.geom_type in ("Point", "LineString") and not part.is_empty:
                        xy = in_degrees(shapely.get_coordinates(part), choose_grid(stated, crs))
                        feature.points.extend(xy) if part.geom_type == "Point" else feature.lines.append(xy)
            except InputError as error:
                raise error.at(f"{path}: feature {feature.number}") from None
            features.append(feature)
    return features


def _layers(files: list[Path], path: Path) -> Iterator[tuple[str, str | None, Any, list[Any]]]:
    """Each layer's name, grid, geometries and attributes."""
    try:
        import pyogrio
    except ImportError:
        raise missing_extra("Reading a Shapefile or a GeoPackage", "gis") from None
    total = 0
    try:
        for file in files:
            # GDAL has formats that name other files and servers, so it sees only these two.
            if not read_head(file).startswith((b"\0\0\x27\x0a", b"SQLite format 3")):
                raise InputError(f"holds {file.name}, which is not a Shapefile. Export it again.", str(path))
            if file.suffix.lower() == ".shp" and not any(
                file.with_suffix(s).exists() for s in (".shx", ".SHX")
            ):
                raise InputError("has no .shx file beside it. Copy its .shx, .dbf and .prj too.", str(path))
            with warnings.catch_warnings(action="ignore"):
                for layer in [name for name, kind in pyogrio.list_layers(file) if kind]:
                    total += pyogrio.read_info(file, layer, force_feature_count=True)["features"]
                    check_size(path, features=range(total))
                    about, _, shapes, columns = pyogrio.raw.read(
                        file, layer, force_2d=True, datetime_as_string=True
                    )
                    cells = [map(_cell, column.tolist()) for column in columns]
                    rows = [
                        list(zip(about["fields"], row[1:], strict=True))
                        for row in zip(shapes, *cells, strict=True)
                    ]
                    stated = None if "Undefined" in (about["crs"] or "")[:40] else about["crs"]
                    yield layer, stated, shapely.from_wkb(shapes, on_invalid="ignore"), rows
    except InputError:
        raise
    except (RuntimeError, ValueError, OSError, shapely.errors.GEOSException) as error:
        reason = str(error).partition(";")[0][:200]
        raise InputError(f"cannot be read as a map ({reason}). Export it again.", str(path)) from None


def _cell(value: object) -> object:
    """An attribute's value. In a column with blanks, whole numbers come as floats and the blanks as NaN."""
    return (f"{value:.15g}" if value == value else None) if isinstance(value, float) else value
