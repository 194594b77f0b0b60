"""Overlays, against shapely's test of every cell."""

import numpy as np
import pytest

from clpi_core import InputError, read_graph

geopandas = pytest.importorskip("geopandas")
rasterio = pytest.importorskip("rasterio")
shapely = pytest.importorskip("shapely")

EAST, NORTH = 500_000, 5_500_000


def raster(name, cells, crs=32632, corner=(EAST, NORTH), **keys):
    """Cells of 10 m, from the corner down and to the right."""
    cells = np.atleast_3d(cells).transpose(2, 0, 1)
    size = dict(zip(("count", "height", "width"), cells.shape, strict=True))
    place = rasterio.Affine(10, 0, corner[0], 0, -10, corner[1])
    with rasterio.open(
        name, "w", dtype=cells.dtype, crs=crs, transform=place, **size, **keys
    ) as file:
        file.write(cells)
    return name


def roads(lines, crs=32632):
    ends = {"source": range(0, 2 * len(lines), 2), "target": range(1, 2 * len(lines), 2)}
    geopandas.GeoDataFrame(ends, geometry=lines, crs=32632).to_crs(crs).to_file("r.gpkg")
    return "r.gpkg"


ACROSS = [shapely.LineString([(EAST + 5, NORTH - 5), (EAST + 25, NORTH - 5)])]


@pytest.mark.parametrize("crs", [32632, 4326])
def test_the_highest_cell_that_each_line_touches(write, monkeypatch, crs):
    monkeypatch.setattr("clpi_core._formats.maps.rasters._WINDOW", 7)
    monkeypatch.setattr("clpi_core._formats.maps.sampler._SAMPLES_AT_A_TIME", 50)
    rng = np.random.default_rng(0)
    cells = rng.integers(-1, 999, (20, 30), np.int16) * (rng.random((20, 30)) < 0.3) - 1
    lines = shapely.linestrings(rng.uniform((-100, -300), (400, 100), (60, 3, 2)) + (EAST, NORTH))  # noqa: RUF005
    rows, columns = np.nonzero(cells > 0)
    boxes = shapely.box(EAST + 10 * columns, NORTH - 10 * rows - 10, EAST + 10 * columns + 10, NORTH - 10 * rows)  # fmt: skip
    values = cells[rows, columns]
    geopandas.GeoDataFrame({"m": values}, geometry=boxes, crs=32632).to_file("a.shp")
    overlays = {"grid": raster("d.tif", np.maximum(cells, -1).astype(np.int16), nodata=-1), "areas": {"path": "a.shp", "column": "m"}, "wet": "a.shp"}  # fmt: skip
    graph = read_graph(roads(lines, crs), overlays=overlays)
    for table, shapes in ((graph.edge_columns, lines), (graph.node_columns, shapely.points(shapely.get_coordinates(lines).reshape(-1, 3, 2)[:, ::2].reshape(-1, 2)))):  # fmt: skip
        expected = [values[shapely.intersects(boxes, shape)].max(initial=0) for shape in shapes]
        assert table.cells("grid") == table.cells("areas") == expected
        assert table.cells("wet") == [value > 0 for value in expected]


def test_a_depth_in_single_precision_is_what_a_gis_shows(write):
    path = raster("d.tif", np.array([[0.1, 0.3, np.nan]], np.float32))
    assert read_graph(roads(ACROSS), overlays={"d": path}).edge_columns.cells("d") == [0.3]


def test_only_the_network_s_window_is_read(write):
    """Read whole, this would take 160 GB."""
    size = {"width": 200_000, "height": 200_000, "count": 1, "dtype": "float32", "crs": 32632}
    place = rasterio.Affine(10, 0, EAST, 0, -10, NORTH)
    with rasterio.open("big.tif", "w", transform=place, tiled=True, blockxsize=1024, blockysize=1024, sparse_ok=True, **size) as file:  # fmt: skip
        file.write(np.full((1, 1), 2, np.float32), 1, window=((0, 1), (1, 2)))
    far = shapely.LineString([(EAST + 1e6, NORTH - 1e6), (EAST + 1e6 + 9, NORTH - 1e6)])
    graph = read_graph(roads([*ACROSS, far]), overlays={"d": "big.tif"})
    assert graph.edge_columns.cells("d") == [2, 0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: raster("d.tif", np.ones((3, 3)), corner=(9000, 9000)), "misses the network"),
        (lambda: raster("d.tif", np.ones((3, 3)), nodata=1), "misses the network"),
        (lambda: raster("d.tif", np.ones((3, 3)), crs=None), "coordinate system is unknown"),
        (lambda: raster("d.tif", np.ones((3, 3, 2))), "2 bands"),
        (lambda: {"path": raster("d.tif", np.ones((3, 3))), "column": "x"}, "no column"),
        (lambda: "cut.tif", "not a readable raster"),
        (lambda: "d.vrt", "save it as a GeoTIFF"),
        (lambda: "none.tif", "cannot read the file"),
        (lambda: "t.csv", "this is neither"),
        (lambda: {"path": "w.csv", "crs": "EPSG:4326"}, "misses the network"),
    ],
)
def test_bad_overlays(write, make, message):
    (
        write("cut.tif", b"II*\0\x08\0\0\0"),
        write("d.vrt", "<VRTDataset/>"),
        write("t.csv", "a,b\n1,2\n"),
    )
    write("w.csv", 'id,wkt\n1,"POLYGON ((0 0, 1 0, 1 1, 0 0))"\n')
    with pytest.raises(InputError, match=message):
        read_graph(roads(ACROSS), overlays={"d": make()})


def depths(overlay, network=None):
    return read_graph(network or roads(ACROSS), overlays={"d": overlay}).edge_columns.cells("d")


@pytest.mark.parametrize(
    ("stored", "scale", "offset"),
    [(3, 0.1, 0), (30, 0.01, 0), (1, 0.1, 0.2), (3, float(np.float32(0.1)), 0), (7, -0.1, 1)],
)
def test_a_scaled_depth_is_what_a_gis_shows(write, stored, scale, offset):
    with rasterio.open(raster("d.tif", np.full((1, 3), stored, np.int16)), "r+") as file:
        file.scales, file.offsets = [scale], [offset]
    assert depths("d.tif") == [0.3]


@pytest.mark.parametrize("name", ["areas.gpkg", "areas.parquet"])
def test_an_area_in_single_precision_is_what_a_gis_shows(write, name):
    columns = {"m": np.array([0.3], np.float32)}
    areas = geopandas.GeoDataFrame(columns, geometry=[ACROSS[0].buffer(9)], crs=32632)
    areas.to_file(name) if name.endswith("gpkg") else areas.to_parquet(name)
    assert depths({"path": name, "column": "m"}) == [0.3]


def test_an_ascii_grid_has_its_keys_in_any_order(write):
    write(
        "d.asc", f"CELLSIZE 10\nnrows 1\nncols 3\nxllcorner {EAST}\nyllcorner {NORTH - 10}\n0 2 1"
    )
    assert depths({"path": "d.asc", "crs": "EPSG:32632"}) == [2]


@pytest.mark.parametrize("name", ["d.tif.msk", "D.TIF.MSK", "d.tif.ovr"])
def test_a_link_to_other_files_beside_a_raster_is_refused(write, name):
    raster("d.tif", np.ones((1, 3), np.uint8))
    write(name, '<VRTDataset rasterXSize="3" rasterYSize="1"></VRTDataset>')
    with pytest.raises(InputError, match=f"{name} beside it is no GeoTIFF"):
        depths("d.tif")


def test_a_true_mask_beside_a_raster_is_followed(write):
    path = raster("d.tif", np.array([[1, 9, 2]], np.uint8))
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(path, "r+") as file:
        file.write_mask(np.array([[255, 0, 255]], np.uint8))
    assert depths(path) == [2]


@pytest.mark.parametrize(("kind", "nodata"), [(np.int16, 9999), (np.float32, 9999.9)])
def test_a_mask_does_not_make_the_value_for_no_data_a_depth(write, kind, nodata):
    path = raster("d.tif", np.array([[nodata, 9, 2]], kind))
    with rasterio.open(path, "r+") as file:
        file.nodata = nodata
        file.write_mask(np.array([[255, 0, 255]], np.uint8))
    assert depths(path) == [2]


@pytest.mark.parametrize("network_system", [4326, 3460])
@pytest.mark.parametrize("kind", ["from -180", "from 0", "areas", "areas to 360", "web map"])
def test_a_road_across_the_date_line_stays_there(write, network_system, kind):
    """It meets 2 m of water just east of the line, and not the 9 m on the far side of the Earth."""
    ends = {"source": ["a"], "target": ["b"]}
    line = shapely.LineString([(179.99, -16.8), (-179.99, -16.8)])
    geopandas.GeoDataFrame(ends, geometry=[line], crs=4326).to_crs(network_system).to_file("r.gpkg")
    west = 0 if kind in ("from 0", "areas to 360") else -180
    if kind.startswith("from"):
        cells = np.zeros((1, 180, 360), np.uint8)
        cells[0, 106, (-180 - west) % 360], cells[0, 106, 18 - west] = 2, 9
        place = rasterio.Affine(1, 0, west, 0, -1, 90)
        with rasterio.open("d.tif", "w", "GTiff", 360, 180, 1, 4326, place, "uint8") as file:
            file.write(cells)
        overlay = "d.tif"
    else:
        near = 180.001 if west == 0 else -179.999
        boxes = [shapely.box(x, -17, x + 1, -16) for x in (near, 18)]
        areas = geopandas.GeoDataFrame({"m": [2, 9]}, geometry=boxes, crs=4326)
        areas.to_crs(3857 if kind == "web map" else 4326).to_file("d.gpkg")
        overlay = {"path": "d.gpkg", "column": "m"}
    assert depths(overlay, "r.gpkg") == [2]
