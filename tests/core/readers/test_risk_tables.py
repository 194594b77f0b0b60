"""[hazard], [money] and [projects], as people write them."""

import json
import warnings

import pytest
from ford import ANNUAL_LOSS, BEST, LINKS, PROJECTS, write_ford

from clpi_core import ClpiWarning, InputError, assess, protect, read_case

near = pytest.approx
BY_STREET = 'path = "projects.csv"', 'by = "street"\ncost = "5 * metres"'


def quietly(case):
    with warnings.catch_warnings(action="error", category=ClpiWarning):
        return read_case(case).problem


def links_of(problem, project):
    """Those that no longer close in the 10-year flood, which has four."""
    closed = [
        {
            row["link_id"]
            for row in assess(problem, event="10-year flood", build=names).allocation
            if row.get("closed")
        }
        for names in ([], [project])
    ]
    return sorted(closed[0] - closed[1])


@pytest.mark.parametrize(
    "table",
    [
        "Works 2031\n\nProject;Asset;Cost;Upkeep;Raise;Link ID\nriver-high;river;20 000;500;1,0;l1\n"
        "west;;3 000,00;;;L4\neast;;3 000;;;L5\n",
        "project,cost,upkeep,raise,where\nriver-high,20000,500,1,street == 'River Road'\n"
        "west,3000,,,link_id == 'L4'\neast,3000,,,'East' in street\n",
        "project,cost,upkeep,raise,source,target\nriver-high,20000,500,1,Quay,Town\n"
        "causeways,,,,Remote,Ford\ncauseways,6000,,,Ford,Town\n",
        "project,cost,upkeep,raise,street\nriver-high,20000,500,1,River Road\n"
        "causeways,6000,,,West Causeway\ncauseways,6000,,,East Causeway\n",
    ],
)
def test_tables_of_projects(write, table):
    assert protect(quietly(write_ford(write, projects=table))).plan.net_benefit == near(BEST)


def test_merged_cells_go_on_from_the_row_above(write):
    case = write_ford(write, projects="project,cost,link_id\ncauseways,6000,L4\n,,L5\n")
    with pytest.warns(ClpiWarning, match="line 3: 'project' is blank"):
        assert links_of(read_case(case).problem, "causeways") == ["L4", "L5"]


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("dyke,,5,,,L9", "line 7: the project 'dyke': no edge has the link_id 'L9'"),
        ("dyke,,,,,L4", "line 7: the project 'dyke' has a blank cost"),
        ("dyke,,5,,,", "line 7: the project 'dyke' has no edge"),
        ("west,,3100,,,L5", "line 7: the project 'west' has two values of 'cost'.*line 4"),
        ("farm,,,,0.7,L5", "line 7: the project 'farm' has two values of 'raise'"),
        ("dyke,,-5,,,L4", "line 7: 'cost' is -5"),
        ("dyke,,5k,,,L4", "line 7: 'cost' is '5k'"),
        (",,5,,,L4", "line 7: 'project' is missing"),
    ],
)
def test_a_wrong_row_is_named(write, rows, said):
    with pytest.raises(InputError, match=said):
        read_case(write_ford(write, projects=f"{PROJECTS}{rows}\n"))


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (PROJECTS.replace("raise", "raise_m"), "is the column 'raise_m' the raise"),
        ("project,cost,where\ndyke,5,metres > 1e9\n", "line 2.*holds for none"),
        ("project,cost\ndyke,5\n", "nothing says which edges"),
    ],
)
def test_a_wrong_table(write, table, said):
    with pytest.raises(InputError, match=said):
        read_case(write_ford(write, projects=table))


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (("return_period = 10\n", ""), "'10-year flood': its return period is missing"),
        (("return_period = 10\n", "return_period = 100\n"), "the same return period"),
        (("per_year = 2", "per_year = 2\nreturn_period = 1"), "not both"),
        (
            ('0.3"\nslow = "1 + 4 * depth"', '3"\nslow = "9 - depth"'),
            "`slow` goes from 8.5 to 8.75",
        ),
        (('"10 * metres * min(depth, 1)"', '"10 / depth"'), "makes a link worse"),
        (('"depth > 0.3"', '"depth < 0.3"'), "makes a link worse.*`close` then holds"),
        (('"10 * metres * min(depth, 1)"', '"depth - 1"'), "line 2.*damage comes to -0.5"),
        (('"depth_10"', '"rp10.tif"'), "for a map, write depth = { path"),
        (("rate = 0.25", "rate = 6"), "such as 0.06 for 6%"),
        (("years = 2\n", ""), "both rate and years"),
        (
            ("threshold = 45", 'threshold = 45\nbudget_on = "nodes"'),
            "column 'minutes'|needs budget_on",
        ),
    ],
)
def test_a_wrong_key(write, change, said):
    with pytest.raises(InputError, match=said):
        read_case(write_ford(write, change))


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (('"depth_tide"', '"depth_tide - 9"'), "'spring tide' touches nothing"),
        (
            ("return_period = 10\n", "return_period = 500\n"),
            "'10-year flood' is rarer than '100-year flood', but loses less",
        ),
    ],
)
@pytest.mark.parametrize(
    "command", [["check"], ["assess"], ["protect"], ["sweep", "--spends", "1"]]
)
def test_a_doubtful_event_is_told(clpi, write, change, said, command):
    run = clpi(*command, write_ford(write, change))
    assert run.status == 0 and said in run.out + run.err


def test_a_raise_to_the_very_limit_keeps_a_link_open(write):
    links = LINKS.replace("400,50,0,0,0.5,1", "400,50,0,0,0.8,1")
    case = write_ford(write, links=links, projects="project,cost,raise,link_id\nlow,1,0.5,L4\n")
    assert links_of(quietly(case), "low") == ["L4"]


def test_a_street_with_a_row_for_each_direction_counts_once(write):
    header, *rows = LINKS.splitlines()
    back = [
        ",".join([b, a, f"{link}r", *rest]) for a, b, link, *rest in (r.split(",") for r in rows)
    ]
    doubled = {"links": "\n".join([header, *rows, *back])}
    one_way = "directed = false", "directed = true"
    plain = protect(quietly(write_ford(write, BY_STREET))).plan.to_dataframe()
    result = protect(quietly(write_ford(write, BY_STREET, one_way, **doubled)))
    assert result.plan.reached_before == near(ANNUAL_LOSS)
    costs = result.plan.to_dataframe().cost.tolist()
    assert costs == plain.cost.tolist() == [5000, 2000, 2000, 1000]
    with pytest.warns(ClpiWarning, match="just one direction"):
        problem = read_case(write_ford(write, one_way, **doubled)).problem
    assert protect(problem).plan.net_benefit == near(BEST)

    # Of another length, it is another street.
    doubled["links"] = doubled["links"].replace("L8r,Island Road,100", "L8r,Island Road,120")
    risk = assess(quietly(write_ford(write, BY_STREET, one_way, **doubled))).risk
    assert risk.annual_loss == near(ANNUAL_LOSS + 0.1 * 600)


def layer(kind, coordinates):
    shape = {"type": kind, "coordinates": coordinates}
    feature = {
        "type": "Feature",
        "properties": {"id": 1, "project": "drawn", "cost": 5},
        "geometry": shape,
    }
    return json.dumps({"type": "FeatureCollection", "features": [feature]})


def box(west, east, south=49.999, north=50.0005):
    return [[[west, south], [east, south], [east, north], [west, north], [west, south]]]


@pytest.mark.parametrize(
    ("drawn", "links"),
    [
        (layer("Polygon", box(9.988, 9.996)), ["L4"]),  # It has a quarter of L5.
        (layer("Polygon", box(9.988, 9.999)), ["L4", "L5"]),
        (layer("LineString", [[9.9891, 50.00005], [10.0003, 49.99995]]), ["L4", "L5"]),
        (layer("LineString", [[9.99, 50.001], [10, 50.001]]), "no edge runs within 10 m"),
        (layer("LineString", [[9.992, 49.99], [9.992, 50.01]]), "no edge runs within 10 m"),
        (layer("Point", [9.992, 50]), "drawn as a Point"),
    ],
)
def test_a_layer_of_projects(write, drawn, links):
    write("works.geojson", drawn)
    case = write_ford(write, ("projects.csv", "works.geojson"))
    if isinstance(links, str):
        with pytest.raises(InputError, match=f"feature 1.*{links}"):
            read_case(case)
    else:
        assert links_of(quietly(case), "drawn") == links


def test_a_map_that_misses_is_an_event_that_touches_nothing_and_no_output(clpi, write):
    write("far.geojson", layer("Polygon", box(11, 12)))
    case = write_ford(write, ('"depth_tide"', '{ path = "far.geojson" }'))
    assert "touches nothing: far.geojson: the overlay misses" in clpi("assess", case).err
    for name in ("far.geojson", "projects.csv"):
        assert clpi("assess", case, "--distances", name).status == 2


@pytest.mark.parametrize(
    "table",
    [
        "project;asset;cost;upkeep;raise;link_id\nriver-high;-;20.000,00 €;500,00 €;1;L1\n"
        "west;-;3.000,00 €;-;-;L4\neast;none;3.000,00 €;-;;L5\n",
        "project,cost,upkeep,raise,road,bridge\nriver-high,$20000,$500,1,River Road,0\n"
        "west,$3000,,,West Causeway,0\neast,$3000,,,East Causeway,0\n",
    ],
)
def test_currency_signs_dashes_and_another_header_for_the_street(write, table):
    assert protect(quietly(write_ford(write, projects=table))).plan.net_benefit == near(BEST)


def test_a_merged_link_has_each_of_its_ids(write):
    links = LINKS.replace("L4", "\"['L4', 'L9']\"")
    assert protect(quietly(write_ford(write, links=links))).plan.net_benefit == near(BEST)


NUMBERED = LINKS.replace("link_id", "id").replace(",L", ",")


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("id,project,cost,street\n1,west,5,West Causeway\n", "has the name 'River Road', not"),
        ('project,cost,where\nboth,5,"id in (4, 55)"\n', "line 2.*no edge has the id 55"),
        (
            "project,cost,where\nboth,5,\"street in ('West Causeway', 'East Causway')\"\n",
            "no edge has the street 'East Causway'; did you mean 'east causeway'",
        ),
        ("project,cost,where\ninn,5,street == 'King's Road'\n", "with an apostrophe"),
        ("project,cost,id\na,$5,4\nb,€5,5\n", "'cost' is '\\$5', which is not a number"),
        ("project,cost,id\na,5,4\nTotal,5,\n", "line 3.*delete a row of totals"),
        ("Project name,Cost (EUR),id\na,5,4\n", "no header row.*starts 'Project name"),
    ],
)
def test_a_table_that_would_be_misread(write, table, said):
    with pytest.raises(InputError, match=said):
        read_case(write_ford(write, links=NUMBERED, projects=table))


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("id,project,cost\n1,a,5\n2,b,5\n", "if it just numbers the rows"),
        ("project,cost,id\ndyke,5,4\nDyke.,5,5\n", "line 3: 'Dyke.' is taken as another project"),
        ("project,cost,bridge\na,5,0\n", "every edge that has its 'bridge'"),
        ("project,cost,id,O&M,rehausse\na,5,4,90,0.2 m\n", "numbers in 'O&M', 'rehausse' are not"),
    ],
)
def test_a_table_that_may_be_misread(write, table, said):
    with pytest.warns(ClpiWarning, match=said):
        read_case(write_ford(write, links=NUMBERED, projects=table))


def test_an_area_with_an_id_is_told_to_go_by_the_id(write):
    write(
        "works.geojson", layer("Polygon", box(9.988, 9.999)).replace('"id": 1', '"link_id": "L4"')
    )
    with pytest.warns(ClpiWarning, match="and not those in its area"):
        problem = read_case(write_ford(write, ("projects.csv", "works.geojson"))).problem
    assert links_of(problem, "drawn") == ["L4"]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (
            [("return_period = 10\ndays = 4", "return_period = 500\ndays = 40")],
            "'10-year flood' is rarer than '100-year flood', but loses less in a day",
        ),
        (
            [("return_period = 10\n", "return_period = 0.1\n")],
            "for a yearly chance of that, give 10",
        ),
        (
            [("threshold = 45", 'threshold = 45\nprotect = [["Town", "Quay"]]')],
            "also touch 1 link that no attack could",
        ),
        ([], "'river-high' raises 1 link (on 'River Road') by 1, for 20,000 and 500 a year. It "),
    ],
)
def test_check_tells(clpi, write, changes, said):
    assert said in clpi("check", write_ford(write, *changes)).out
