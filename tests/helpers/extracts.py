"""Made-up OpenStreetMap files. They lie on the equator, where a degree east has a known length."""

import math
from pathlib import Path
from xml.sax.saxutils import quoteattr

#: The metres in a thousandth of a degree along the equator, on the WGS84 ellipsoid.
STEP = math.radians(0.001) * 6_378_137


def _tags(tags):
    """In a keyword, two underscores stand for a colon."""
    return "".join(
        f"<tag k={quoteattr(key.replace('__', ':'))} v={quoteattr(str(value))}/>"
        for key, value in tags.items()
    )


def node(number, east, north=0, **tags):
    """`east` and `north` are in thousandths of a degree."""
    place = f'lon="{east / 1000:.7f}" lat="{north / 1000:.7f}"'
    return f'<node id="{number}" version="1" {place}>{_tags(tags)}</node>'


def row(size):
    """The nodes 1, 2, 3, ..., a step apart."""
    return [node(number, number) for number in range(1, size + 1)]


def way(number, nodes, **tags):
    references = "".join(f'<nd ref="{each}"/>' for each in nodes)
    return f'<way id="{number}" version="1">{references}{_tags(tags)}</way>'


def relation(number, members, **tags):
    listed = "".join(f'<member type="{k}" ref="{n}" role="{role}"/>' for k, n, role in members)
    return f'<relation id="{number}" version="1">{listed}{_tags(tags)}</relation>'


def extract(*objects, name="town.osm"):
    body = "\n".join(objects)
    text = f'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n{body}\n</osm>\n'
    Path(name).write_text(text, "utf-8")
    return name


def as_pbf(source, name="town.osm.pbf"):
    import osmium

    with osmium.SimpleWriter(name, overwrite=True) as writer:
        osmium.apply(source, writer)
    return name
