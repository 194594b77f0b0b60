"""A town, a farm and a remote village, whose study is worked by hand.

Its figures are those of the reference study `tiny`, so that the tests need no shared files.
Today the town is 10 minutes from the clinic, the farm 14 and the remote village 100. The island has
no route. A day's loss, the days, the damage and the times a year are:

    spring tide      4,000 + 2,000 + 400         1    0        2
    10-year flood    10,000 + 10,000 + 1,200     4    10,000   (0.1 - 0.01) / 2
    100-year flood   10,000 + 10,000 + 2,000     10   19,500   (0.1 - 0.01) / 2 + 0.01
"""

LINKS = """source,target,link_id,street,metres,minutes,bridge,depth_tide,depth_10,depth_100
Town,Quay,L1,River Road,1000,8,0,0.25,0.5,1.25
Quay,Clinic,L2,Clinic Bridge,100,2,1,1,2,3
Town,Clinic,L3,Hill Road,9000,30,0,0,0,0
Remote,Ford,L4,West Causeway,400,50,0,0,0.5,1
Ford,Town,L5,East Causeway,400,40,0,0,0.5,1
Farm,Town,L6,Farm Lane,200,4,0,0,0.25,0.5
Farm,Town,L7,Ridge Track,8000,34,0,0,0,0
Island,Jetty,L8,Island Road,100,3,0,0,0.5,0.5
"""
NODES = """node,lon,lat
Town,10,50
Quay,10.014,50
Clinic,10.015,50.005
Remote,9.989,50
Ford,9.9945,50
Farm,10,50.0018
Island,10.01,49.99
Jetty,10.0114,49.99
"""
ORIGINS = """id,node,people,group,postcode,delay
T,Town,1000,town,0101,x
R,Remote,500,rural,0102,y
F,Farm,100,rural,0103,
I,Island,50,rural,0104,z
"""
PROJECTS = """project,asset,cost,upkeep,raise,link_id
river-low,river,12000,,0.25,L1
river-high,river,20000,500,1,L1
west,,3000,,,L4
east,,3000,,,L5
farm,,2000,,0.5,L6
"""
MONEY = "[money]\ntime = 0.5\ntrip = 20\nrate = 0.25\nyears = 2\n"
CASE = f"""threshold = 45
units = {{ demand = "people" }}
pairs = {{ from_each = {{ path = "origins.csv" }}, to_any = ["Clinic"], demand = "people" }}
[graph]
path = "links.csv"
nodes = "nodes.csv"
crs = "EPSG:4326"
directed = false
[weights]
function = "removal"
base = "minutes"
[hazard]
spare = "bridge"
close = "depth > 0.3"
slow = "1 + 4 * depth"
damage = "10 * metres * min(depth, 1)"
[[hazard.events]]
name = "spring tide"
depth = "depth_tide"
per_year = 2
damage = 0
[[hazard.events]]
name = "10-year flood"
depth = "depth_10"
return_period = 10
days = 4
[[hazard.events]]
name = "100-year flood"
depth = "depth_100"
return_period = 100
days = 10
{MONEY}[projects]
path = "projects.csv"
"""
ANNUAL_LOSS = 2 * 6400 + 0.045 * 94_800 + 0.055 * 239_500
# With river-high, west and east the three lose 0, 1,800 and 83,000. A year is worth 0.8 + 0.64.
BEST = 1.44 * (ANNUAL_LOSS - 0.045 * 1800 - 0.055 * 83_000 - 500) - 26_000


def write_ford(write, *changes, **files):
    """Each change is some text of the case and its replacement. Files are named with no ending."""
    tables = {"links": LINKS, "nodes": NODES, "origins": ORIGINS, "projects": PROJECTS} | files
    for name, text in tables.items():
        write(f"{name}.csv", text)
    case = CASE
    for old, new in changes:
        assert old in case
        case = case.replace(old, new)
    return write("case.toml", case)
