"""The keys of an overlay, and the warnings that advise them. Each advice is then followed."""

import gzip
import lzma
import struct
import zipfile
from pathlib import Path

import numpy as np
import pytest
from maps import EAST, NORTH, SYSTEM, assessed, network, raster
from reading import case_of, warnings_of

from clpi_core import InputError, read_case, read_graph

geopandas = pytest.importorskip("geopandas")
rasterio = pytest.importorskip("rasterio")
shapely = pytest.importorskip("shapely")

ROW = "from,to,minutes\na,b,1\nb,c,1\nc,d,1\n"
#: Each link has two halves, in cells of its own or of its neighbour's: 0 and 1, 1 and 2, 2 and 3.
NODES = {"a": (50, -50), "b": (150, -50), "c": (250, -50), "d": (350, -50)}


def values(overlay, links=ROW, nodes=NODES, **keys):
    """The overlay on each link, and the warnings."""
    keys = network(links, **nodes) | keys
    graph, said = warnings_of(read_graph, "roads.csv", overlays={"depth": overlay}, **keys)
    return graph.edge_columns.cells("depth"), said


def areas(name, boxes, **columns):
    shapes = [shapely.box(EAST + w, NORTH + s, EAST + e, NORTH + n) for w, s, e, n in boxes]
    geopandas.GeoDataFrame(columns, geometry=shapes, crs=SYSTEM).to_file(name)
    return name


@pytest.mark.parametrize("stat", ["max", "mean", "share"])
def test_rasters_and_areas_agree_with_shapely_on_borders_and_corners(write, stat):
    """The nodes are on a lattice of half cells, so many links run along a side or touch a corner."""
    rng = np.random.default_rng(1)
    cells = rng.integers(1, 9, (5, 6)) * (rng.random((5, 6)) < 0.4)
    ends = rng.integers((-1, -11), (14, 2), (80, 2, 2)) * 50
    ends = ends[(ends[:, 0] != ends[:, 1]).any(axis=1)]
    nodes = {f"n{at}": tuple(point) for at, point in enumerate(ends.reshape(-1, 2))}
    links = "from,to\n" + "".join(f"n{2 * at},n{2 * at + 1}\n" for at in range(len(ends)))
    rows, columns = np.nonzero(cells)
    bounds = np.column_stack([columns, -rows - 1, columns + 1, -rows]) * 100
    depths, boxes, lines = cells[rows, columns], shapely.box(*bounds.T), shapely.linestrings(ends)
    # The share of each line on which the highest value is at least 1, at least 2, and so on.
    above = [shapely.length(shapely.intersection(lines, shapely.union_all(boxes[depths >= d]))) / shapely.length(lines) for d in range(1, 9)]  # fmt: skip
    expected = {
        "max": [depths[shapely.intersects(boxes, line)].max(initial=0) for line in lines],
        "mean": np.nansum(above, axis=0),
        "share": above[0],
    }[stat]
    for overlay in ({"path": raster("d.tif", cells)}, {"path": areas("a.gpkg", bounds, m=depths), "column": "m"}):  # fmt: skip
        assert values(overlay | {"stat": stat}, links, nodes)[0] == pytest.approx(
            expected, abs=1e-5
        )


def test_a_mean_of_one_depth_is_that_depth(write):
    nodes = NODES | {"b": (137, -21)}
    assert (
        values({"path": raster("d.tif", [[0.3] * 4]), "stat": "mean"}, nodes=nodes)[0] == [0.3] * 3
    )


@pytest.mark.parametrize(
    ("fills", "kind", "advice"),
    [
        ([1e20, 1e20], "float32", "1e+20"),
        ([3.4028235e38, 3.4028235e38], "float32", "3.4028235e+38"),
        ([255, 255], "uint8", "255"),
        ([998, 999], "int16", "[998, 999]"),
        ([7777, 7777], "float32", "7777"),
    ],
)
def test_a_fill_value_is_told_and_its_key_works(write, fills, kind, advice):
    raster("d.tif", [[fills[0], 2, 0, fills[1]]], dtype=kind)
    assert f"nodata = {advice}" in values("d.tif")[1]
    assert values({"path": "d.tif", "nodata": fills}) == ([2, 2, 0], "")


def test_a_fill_value_below_zero_matters_only_to_a_mean(write):
    raster("d.tif", [[-9999, 2, 0, 0]])
    assert values("d.tif") == ([2, 2, 0], "")
    assert "nodata = -9999" in values({"path": "d.tif", "stat": "mean"})[1]


@pytest.mark.parametrize(("unit", "warning"), [("cm", "scale = 0.01"), (None, "centimetres")])
def test_centimetres(write, unit, warning):
    raster("d.tif", [[30, 12, 4, 90]], dtype="int16", unit=unit)
    assert warning in values("d.tif")[1]
    assert values({"path": "d.tif", "scale": 0.01}) == ([0.3, 0.12, 0.9], "")
    assert values({"path": "d.tif", "scale": 1}) == ([30, 12, 90], "")


def test_scale_comes_after_the_file_s_own_but_does_not_repeat_it(write):
    with rasterio.open(
        raster("d.tif", [[10, 0, 0, 30]], dtype="int16", unit="ft NAVD88"), "r+"
    ) as file:
        file.scales, file.offsets = [0.1], [1]
    assert "scale = 0.3048" in values("d.tif")[1]
    assert values({"path": "d.tif", "scale": 0.3048}) == ([0.6096, 0.3048, 1.2192], "")
    assert values({"path": "d.tif", "scale": 0.1}) == ([2, 1, 4], "")


def test_two_maps_and_their_units(write):
    level = {"path": raster("level.tif", [[300] * 4], unit="cm"), "scale": 0.01}
    assert values(level | {"minus": raster("g.tif", [[250] * 4], unit="cm")}) == ([0.5] * 3, "")
    assert values(level | {"minus": raster("g.tif", [[2.5] * 4], unit="m")}) == ([0.5] * 3, "")
    assert "first map alone" in values(level | {"minus": raster("g.tif", [[250] * 4])})[1]
    assert "'ft'" in values(level | {"minus": raster("g.tif", [[8] * 4], unit="ft")})[1]
    with pytest.raises(InputError, match="need one unit"):
        values(["level.tif", "g.tif"])


def test_areas_as_they_come(write):
    def box(west, east):
        return shapely.box(EAST + west, NORTH - 99, EAST + east, NORTH)

    shapes = [shapely.MultiPolygon([box(0, 260), box(140, 400)]), box(0, 9), box(0, 60).boundary]
    geopandas.GeoDataFrame({"depth": [2, None, 1]}, geometry=shapes, crs=SYSTEM).to_file("a.gpkg")
    found, said = values({"path": "a.gpkg", "column": "depth"})
    assert (found, "blank in 1 area" in said, "lines or points" in said) == ([2, 2, 2], True, True)
    assert 'give column = "depth"' in values("a.gpkg")[1]
    write("a.csv", 'id,wkt\n1,"POLYGON ((0 0, 1 0, 1 1, 0 0))"\n2,"POLYGON ((0 0, 1"\n')
    with pytest.raises(InputError, match=r"line 3: .*no shape"):
        values({"path": "a.csv", "crs": SYSTEM})


@pytest.mark.parametrize(
    ("latitudes", "axes", "cause"),
    [([45.10, 45.11, 45.12, 45.15], ("lat", "lon"), "uneven"), ([45.1, 45.12, 45.14, 45.16], ("lon", "lat"), "stored by x and then y")],
)  # fmt: skip
def test_a_netcdf_grid_that_would_be_misread(write, latitudes, axes, cause):
    from scipy.io import netcdf_file

    with netcdf_file("d.nc", "w") as file:
        for name, steps, unit in (
            ("lat", latitudes, "north"),
            ("lon", [13.7, 13.72, 13.74, 13.76], "east"),
        ):
            file.createDimension(name, 4)
            axis = file.createVariable(name, "d", (name,))
            axis[:], axis.units = steps, f"degrees_{unit}"
        file.createVariable("depth", "f", axes)[:] = np.ones((4, 4))
    with pytest.raises(InputError, match=f"{cause}|does not say where"):
        values({"path": "d.nc", "crs": "EPSG:4326"})


def test_the_ground_is_no_flood(write):
    keys = network(ROW, **NODES) | {"overlays": {"ground": raster("dem.tif", [[100, 250, 900, 5]])}}
    assert warnings_of(read_graph, "roads.csv", **keys)[1] == ""
    keys["overlays"] = {"h": raster("x.tif", [[40, 0, 0, 0]])}
    assert "no flood" in warnings_of(read_graph, "roads.csv", **keys)[1]


def test_tiles(write):
    west, east = raster("w.tif", [[1, 0]]), raster("e.tif", [[0, 0, 0, 3]] * 2, (200, 0), size=50)
    assert "1 of the 3 links lie outside" in values(west)[1]
    assert values(west, ignore=[west]) == ([1, 0, 0], "")
    assert values([west, east]) == ([1, 0, 3], "")
    assert values([f"{zipped(west)}/delivery/{tile}" for tile in (west, east)]) == ([1, 0, 3], "")
    assert values({"path": [west, west, east], "stat": "mean"})[0] == [0.5, 0, 0]


def test_a_flood_that_spares_the_roads(write):
    raster("d.tif", [[-1] * 4, [-1, 2, -1, -1]], nodata=-1)
    assert values("d.tif") == ([0, 0, 0], "")


def test_a_level_less_the_ground_is_taken_cell_by_cell(write):
    """The ground has a dip from 100 m to 150 m, which only the finer map shows."""
    raster("level.tif", [[103, 101.5, 101.5, 101.5]])
    raster("ground.tif", [[102.7, 102.7, 100, 102, 102, 102, 102, 102]] * 2, size=50)
    assert values({"path": "level.tif", "minus": "ground.tif"}) == ([1.5, 1.5, 0], "")
    assert values({"path": "level.tif", "minus": "ground.tif", "stat": "mean"})[0] == [0.9, 0, 0]
    graph = network(ROW, **NODES) | {"overlays": {"level": "level.tif", "ground": "ground.tif"}}
    assert "`minus`" in assessed(write, graph, [["a", "d"]], "level > ground + 0.1")[1]
    raster("ground.tif", [[100, -1, 100, 100]], nodata=-1)
    assert "no data on parts of 2 links" in values({"path": "level.tif", "minus": "ground.tif"})[1]


@pytest.mark.parametrize(
    ("classes", "is_told"),
    [(["Below 0.5", "0.5 - 2", "> 2"], False), (["20 cm", "0,5 m", "10 m"], False), (["low", "Medium", "HIGH"], False), (["0-50 cm", "50 cm - 1 m", "1 - 2 m"], False), ([".15 - .3", ".3 - .6", ".6 - 1.2"], False), (["Low (1 in 1000)", "Medium (1 in 100)", "High (1 in 30)"], False), (["HQ1", "HQ2", "HQ3"], True)],
)  # fmt: skip
def test_a_link_has_the_highest_class_that_it_touches(write, classes, is_told):
    boxes = [(60, -99, 70, 0), (80, -99, 160, 0), (170, -99, 180, 0)]
    areas("a.gpkg", boxes, kind=[classes[1], classes[0], classes[2]])
    found, said = values({"path": "a.gpkg", "column": "kind"})
    assert (found, "no known order" in said) == ([classes[1], classes[2], ""], is_told)


@pytest.mark.parametrize(("column", "cell"), [("bridge", "viaduct"), ("IS_BRIDGE", "1"), ("ouvrage", "Pont")])  # fmt: skip
def test_a_bridge_that_a_depth_closes(write, column, cell):
    links = f"from,to,minutes,{column}\na,b,1,{cell}\nb,c,1,\nc,d,1,\n"
    graph = network(links, **NODES) | {"overlays": {"depth": raster("d.tif", [[3, 0, 0, 1]])}}
    said = assessed(write, graph, [["a", "d"]], "depth > 0.5")[1]
    spared = said.split('"... ')[1].split('"')[0]
    result, said = assessed(write, graph, [["a", "d"]], f"depth > 0.5 {spared}")
    assert ([row["edge"] for row in result.allocation], said) == ([2], "")
    hazard = {"close": "depth > 0.5", "events": [{"depth": {"path": "d.tif"}, "per_year": 1}]}
    path = case_of(write, "roads.csv", [["a", "d"]], {"base": "minutes"}, graph, threshold=9, hazard=hazard)  # fmt: skip
    assert "[hazard] closes 1 bridge" in warnings_of(read_case, path)[1]


def test_a_straight_line_for_a_winding_road(write):
    links = "from,to,km\na,b,0.1\nb,c,{}\nc,d,0.11\n"
    raster("d.tif", [[0, 1, 0, 0]])
    assert "3.0 times as long" in values("d.tif", links.format(0.3))[1]
    assert values("d.tif", links.format(0.12))[1] == ""
    assert "(3 such links)" in values("d.tif", "from,to,length\na,b,220\nb,c,220\nc,d,220\n")[1]


def test_an_area_that_is_drawn_across_the_date_line(write):
    write("n.csv", "node,lon,lat\na,179.5,-16.5\nb,179.8,-16.5\nc,-179.8,-16.5\nd,-179.5,-16.5\n")
    write("f.geojson", '{"type": "Polygon", "coordinates": [[[179.9, -17], [-179.9, -17], [-179.9, -16], [179.9, -16], [179.9, -17]]]}')  # fmt: skip
    graph = read_graph(write("r.csv", ROW), nodes="n.csv", overlays={"d": "f.geojson"})
    assert graph.edge_columns.cells("d") == [0, 1, 0]


def as_netcdf():
    import rasterio.shutil

    rasterio.shutil.copy(raster("d.tif", [[1, 0, 0, 2]] * 2), "d.nc", driver="netCDF")
    return "d.nc"


def as_float_grid():
    Path("d.flt").write_bytes(np.array([1, 0, 0, 2], "<f4").tobytes())
    Path("d.hdr").write_text(f"ncols 4\nnrows 1\nxllcorner {EAST}\nyllcorner {NORTH - 100}\ncellsize 100\nbyteorder LSBFIRST\n")  # fmt: skip
    return "d.flt"


def as_arc_info_grid():
    """One block of 4 by 1 floats, by the layout that GDAL's documentation gives."""
    folder = Path("grid")
    folder.mkdir()
    header = b"GRID1.2\0".ljust(16, b"\0") + struct.pack(">ii", 2, 1)
    header = header.ljust(256, b"\0") + struct.pack(">4d5i", 100, 100, 0, 0, 1, 1, 4, 1, 1)
    (folder / "hdr.adf").write_bytes(header)
    (folder / "dblbnd.adf").write_bytes(struct.pack(">4d", EAST, NORTH - 100, EAST + 400, NORTH))
    (folder / "sta.adf").write_bytes(struct.pack(">4d", 0, 2, 0.75, 1))
    for name, body in (("w001001", struct.pack(">h4f", 8, 1, 0, 0, 2)), ("w001001x", struct.pack(">ii", 50, 8))):  # fmt: skip
        start = b"\0\0\x27\x0a\xff\xff\xfc\x14".ljust(24, b"\0") + struct.pack(">i", 50 + len(body) // 2)  # fmt: skip
        (folder / f"{name}.adf").write_bytes(start.ljust(100, b"\0") + body)
    return "grid"


def as_ascii_grid():
    return raster("d.asc", [[1, 0, 0, 2]], driver="AAIGrid")


def zipped(name):
    files = [path for path in Path().rglob("*") if path.is_file() and path.name != "d.tif"]
    with zipfile.ZipFile("maps.zip", "w") as archive:
        for path in {*files, Path(name)} - {Path("grid")}:
            archive.write(path, f"delivery/{path}")
        archive.writestr("README.txt", "Depths in metres")
    return "maps.zip"


def compressed(name, ending, module):
    Path(f"{name}{ending}").write_bytes(module.compress(Path(name).read_bytes()))
    Path(name).unlink()
    return f"{name}{ending}"


@pytest.mark.parametrize("pack", [str, zipped], ids=["plain", "zipped"])
@pytest.mark.parametrize(
    "make",
    [as_netcdf, as_float_grid, as_arc_info_grid, as_ascii_grid, lambda: compressed(as_ascii_grid(), ".gz", gzip), lambda: compressed(raster("e.tif", [[1, 0, 0, 2]]), ".xz", lzma)],
)  # fmt: skip
def test_kinds_of_raster(write, make, pack):
    assert values({"path": pack(make()), "crs": SYSTEM}) == ([1, 0, 2], "")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("d.tif", b"<!DOCTYPE html><html><body>Not found", "a web page"),
        ("d.tif", b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        ("d.tif", b"\x89PNG\r\n\x1a\n", "a picture"),
        ("d.tif", b"\x01\x02\x03", "a damaged raster"),
        ("d.zip", b"PK\x03\x04\x14\0", "zip archive is truncated"),
        ("d.tif.gz", gzip.compress(b"II*\0" * 99)[:20], "gzip file is truncated"),
        ("d.dat", b"7z\xbc\xaf\x27\x1c", "an archive"),
        ("d.flt", bytes(16), "needs its .hdr"),
        ("d.vrt", b"<VRTDataset><SourceFilename>w.tif</SourceFilename>", "'w.tif'.*list of tiles"),
    ],
)
def test_an_error_names_the_real_cause(write, name, content, cause):
    with pytest.raises(InputError, match=cause):
        values(str(write(name, content)))


def test_a_grid_that_is_cut_short_is_not_dry(write):
    write(as_float_grid(), bytes(8))
    with pytest.raises(InputError, match="truncated"):
        values({"path": "d.flt", "crs": SYSTEM})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"path": []}, "list of tiles"), ({"nodata": "none"}, "nodata must be"), ({"scale": 0}, "scale must be"), ({"stat": "min"}, "stat must be"), ({"minus": {"file": "g.tif"}}, "minus: unknown key")],
)  # fmt: skip
def test_bad_keys(write, keys, cause):
    with pytest.raises(InputError, match=cause):
        values({"path": raster("d.tif", [[1] * 4])} | keys)


def test_every_command_says_what_it_took(write, clpi):
    links = "from,to,minutes,bridge\na,b,1,yes\nb,c,1,no\nc,d,1,no\n"
    overlays = {"depth": raster("d.tif", [[3, 0.5]], unit="m")}
    case_of(write, "roads.csv", [["a", "d"]], {"base": "minutes"}, network(links, **NODES) | {"overlays": overlays}, threshold=9)  # fmt: skip
    line = "Read the overlay 'depth' from d.tif: it is above 0 on 2 of 3 links (1 bridge), from 0.5 to 3 m. It leaves out 1 link, taken as 0."
    assert line in clpi("solve", "case.toml").err
    assert line in clpi("check", "case.toml").out
