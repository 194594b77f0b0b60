"""Small networks and flood maps on a grid of metres, for the tests of overlays and places."""

import numpy as np
import pandas as pd
from reading import case_of, warnings_of

from clpi_core import assess, read_case

EAST, NORTH = 400_000, 5_000_000
SYSTEM = "EPSG:32633"


def raster(name, cells, corner=(0, 0), size=100, crs=SYSTEM, unit=None, **keys):
    """The rows run down from the corner, which is in metres from EAST and NORTH."""
    import rasterio

    cells = np.asarray(cells, keys.pop("dtype", "float32"))
    place = rasterio.Affine(size, 0, EAST + corner[0], 0, -size, NORTH + corner[1])
    shape = {"count": 1, "height": cells.shape[0], "width": cells.shape[1]}
    with rasterio.open(
        name, "w", dtype=cells.dtype, crs=crs, transform=place, **shape, **keys
    ) as file:
        file.write(cells, 1)
        if unit:
            file.units = [unit]
    return name


def table(name, rows):
    """Rows of `x` and `y` in metres from EAST and NORTH, and any other columns."""
    frame = pd.DataFrame(rows)
    frame.assign(x=frame.x + EAST, y=frame.y + NORTH).to_csv(name, index=False)
    return name


def network(links, **nodes):
    """`links` is the text of their table. Returns the keys of [graph], but for `path`."""
    with open("roads.csv", "w", encoding="utf-8") as file:
        file.write(links)
    table("nodes.csv", [{"node": name, "x": x, "y": y} for name, (x, y) in nodes.items()])
    keys = {"nodes": "nodes.csv", "crs": SYSTEM}
    return keys if "oneway" in links else keys | {"directed": False}


def assessed(write, graph, pairs, close=None, base="minutes", **top):
    """The result, and all the warnings."""
    weights = {"function": "removal", "base": base}
    path = case_of(write, "roads.csv", pairs, weights, graph, **{"threshold": 60} | top)
    return warnings_of(lambda: assess(read_case(path).problem, close=close))
