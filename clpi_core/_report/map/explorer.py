"""The map's section of the page: its controls, its frame and its key."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator

from clpi_core._model.credit import OSM_CREDIT, OSM_TERMS, is_from_osm
from clpi_core._records import summary
from clpi_core._records.sentences import joined
from clpi_core._records.summary import capitalised
from clpi_core._report import markup
from clpi_core._report.map.content import MapContent
from clpi_core._report.map.labels import labels
from clpi_core._report.map.network import ShownNetwork
from clpi_core._report.map.picture import ORIGINS, STATES, picture, shown_in
from clpi_core._report.map.script_data import script_data
from clpi_core._report.scenes import Scene, Scenes
from clpi_core._report.study import Study
from clpi_core._support.text import count

_SCRIPTS = ("view.js", "things.js", "controls.js", "gestures.js")


def _input(kind: str, name: str, value: object, is_checked: bool) -> str:
    checked = " checked" if is_checked else ""
    return f'<input type="{kind}" name="{name}" value="{value}"{checked}>'


def _choices(name: str, legend: str, options: dict[int, str], chosen: int) -> str:
    if len(options) < 2:
        return ""
    buttons = "".join(
        f"<label>{_input('radio', name, value, value == chosen)}{markup.text(words)}</label>"
        for value, words in options.items()
    )
    return f'<fieldset class="choices" aria-label="{legend}">{buttons}</fieldset>'


def _switches(scenes: Scenes) -> str:
    first = scenes.first
    threats = {at: threat.name for at, threat in enumerate(scenes.threats)}
    plans = {-1: "Without the plan" if len(scenes.plans) == 1 else "No plan"}
    for at, entry in enumerate(scenes.plans):
        if any(scene.plan is entry for scene in scenes.all):
            plans[at] = (
                "With the plan" if len(scenes.plans) == 1 else capitalised(scenes.plan_name(entry))
            )
    plan = -1 if first.plan is None else scenes.plans.index(first.plan)
    events = _choices("threat", "The event", threats, scenes.threats.index(first.threat))
    return events + _choices("plan", "The plan", plans, plan)


def _caption(scene: Scene, scenes: Scenes) -> str:
    noun = summary.own_noun(scene.outcome.solver)
    figures = dict(scene.figures())
    if len(scene.event.closed):
        figures = {"closed": count(len(scene.event.closed), noun), **figures}
    facts = joined(*(f"{capitalised(what)}: {figure}." for what, figure in figures.items()))
    return f"<b>{markup.text(scenes.title_of(scene))}.</b> {markup.text(facts)}"


def _scale_bar(network: ShownNetwork) -> str:
    """The script draws it again as the map is zoomed."""
    if network.metres is None:
        return ""
    across = network.metres * network.box.width
    power = 10 ** math.floor(math.log10(across / 5))
    metres = power * next(step for step in (5, 2, 1) if step * power <= across / 5)
    words = f"{metres:g} m" if metres < 1000 else f"{metres / 1000:,g} km"
    return f'<div id="scale" style="width:{100 * metres / across:.2f}%">{words}</div>'


def _swatch(kind: str, paths: str) -> str:
    drawn = f'<g class="{kind}">{paths}</g>'
    return f'<svg class="swatch" viewBox="0 0 24 14" aria-hidden="true">{drawn}</svg>'


def _line(width: float, style: str = "") -> str:
    return f'<path class="{style}" style="--width:{width}" d="M4 7H20"/>'


def _dot(width: float, style: str = "") -> str:
    return f'<path class="{style}" style="--width:{width}" d="M12 7h.01"/>'


def _switch(name: str, is_on: bool, inner: str, shown: str) -> str:
    return f"<label {shown}>{_input('checkbox', 'layer', name, is_on)}{inner}</label>"


def _key(content: MapContent) -> Iterator[str]:
    marking, network = content.marking, content.network
    for at, layer in reversed(list(enumerate(marking.layers))):
        paths = _dot(11) if network.on_nodes else _line(8 if layer.kind == "hazard" else 5)
        if layer.kind == "closed" and not network.on_nodes:
            paths += _line(2, "dashes")
        scenes = [
            scene for marks in content.marks if marks.layer == layer for scene in marks.scenes
        ]
        inner = _swatch(layer.kind, paths) + markup.text(marking.label(layer))
        yield _switch(str(at), layer.is_on, inner, shown_in(content, scenes))
    if scenes := [at for at, origins in enumerate(content.origins) if origins]:
        who = summary.demand_noun(content.scenes.first.outcome)
        words = markup.text(f"Origins, larger with more {who}:")
        yield _switch(ORIGINS, content.shows_origins, words, shown_in(content, scenes))
    for state, words in STATES.items():
        scenes = [
            at
            for at, origins in enumerate(content.origins)
            if any(each.state == state for each in origins)
        ]
        if scenes:
            swatch = _swatch("origins", _dot(12, "rim") + _dot(10, f"is-{state}"))
            shown = shown_in(content, scenes, is_on=content.shows_origins)
            yield f'<span data-layer="{ORIGINS}" {shown}>{swatch}{words}</span>'
    for kind, role in dict.fromkeys((place.kind, place.role) for place in content.places):
        yield f"<span>{_swatch(kind, _dot(10))}{role}</span>"
    if (network.sizes[network.roads] >= 2).any():
        yield f"<span>{_swatch('', _line(2.5, 'road-3'))}Greater roads</span>"
    for kind in ("route-band", "route-line"):
        swatch = _swatch("", _line(9 if kind == "route-band" else 3, kind))
        yield f'<span class="route-key" hidden>{swatch}<span></span></span>'


def _credit() -> str:
    """The address is written out, so that it shows in print."""
    link = f'<a href="{OSM_TERMS}">{OSM_TERMS.removeprefix("https://www.")}</a>'
    return f'<p class="aside credit">{markup.text(OSM_CREDIT)}: {link}</p>'


def explorer(study: Study, scenes: Scenes) -> str:
    content = MapContent(study, scenes)
    box = content.network.box
    captions = "".join(
        f"<p {shown_in(content, [at])}>{_caption(scene, scenes)}</p>"
        for at, scene in enumerate(scenes.all)
    )
    frame = markup.resource("map/explorer.html").format(
        switches=_switches(scenes),
        captions=captions,
        shape=f"{box.width / box.height:.6f}",
        picture=picture(content),
        labels=labels(content),
        scale=_scale_bar(content.network),
        key="".join(_key(content)),
    )
    data = json.dumps(script_data(content), separators=(",", ":"), allow_nan=False)
    data = data.replace("<", "\\u003c")
    script = "\n".join(markup.resource(f"map/{name}") for name in _SCRIPTS)
    return markup.section(
        "On the map",
        frame,
        _credit() if is_from_osm(study.instance) else "",
        markup.paragraph(joined(*content.notes()), "aside"),
        f'<script id="map-data" type="application/json">{data}</script>',
        f"<script>{script}</script>",
    )
