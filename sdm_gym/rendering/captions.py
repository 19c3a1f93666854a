"""The words on a picture. Users' names are made harmless and short here."""

import unicodedata
from itertools import groupby
from typing import NamedTuple

from sdm_gym.features.catalogue import REASONS
from sdm_gym.rendering.scene import Hop, Scene
from sdm_gym.simulation.decision import Lightpath

LONGEST_NAME = 18
LONGEST_TAG = 26
MOST_LISTED_NODES = 7


class Route(NamedTuple):
    """A line about a lightpath, a backup or the shortest path."""

    nodes: str
    particulars: str
    segment: int | None = None
    is_backup: bool = False


def plain(text: str, most: int = LONGEST_NAME) -> str:
    """Return text as one line of at most `most` characters, with control characters spelled out."""
    spelled = "".join(
        character if character.isprintable() else escaped(character)
        for character in unicodedata.normalize("NFC", text)
    )
    if len(spelled) <= most:
        return spelled
    # Long names tend to differ at one end or the other.
    tail = most // 3
    return f"{spelled[: most - tail - 1]}…{spelled[len(spelled) - tail :]}"


def escaped(character: str) -> str:
    """Return a character as its Python escape sequence."""
    return character.encode("unicode_escape").decode()


def node_name(scene: Scene, node: int) -> str:
    """Return the short, printable name of the node at a position."""
    return plain(scene.scenario.topology.nodes[node])


def setting(scene: Scene) -> str:
    """Return the caption of the cores, slots and load."""
    scenario = scene.scenario
    traffic = "trace" if scenario.trace else f"{scenario.load_erlang:,g} Erlang"
    grid = f"{_count(scenario.cores, 'core')} × {_count(scenario.slots, 'slot')}"
    if scenario.directed:
        grid += ", directed"
    return f"{grid} · {traffic}"


def usage(scene: Scene) -> str:
    """Return the caption of the shares of spectrum, compute and transceivers that are in use."""
    shares = [f"spectrum {scene.load.mean():.0%}"]
    if capacity := scene.compute_capacity.sum():
        shares.append(f"compute {scene.compute_used.sum() / capacity:.0%}")
    if scene.transceiver_share is not None:
        shares.append(f"transceivers {scene.transceiver_share:.0%}")
    return f"in use: {', '.join(shares)}"


def blocking(scene: Scene) -> str:
    """Return the caption of the blocked requests so far, and of drops where links can fail."""
    if not scene.counted:
        return "warming up" if scene.scenario.warmup_requests else "nothing decided yet"
    blocked = sum(scene.blocked_by.values())
    dropped = f", dropped {scene.dropped:,}" if can_fail(scene) else ""
    return f"blocked {blocked:,} of {scene.counted:,} ({blocked / scene.counted:.1%}){dropped}"


def can_fail(scene: Scene) -> bool:
    return scene.scenario.link_uptime_h is not None


def causes(scene: Scene) -> str:
    """Return the caption of how many requests each cause has blocked."""
    return ", ".join(f"{cause} {count:,}" for cause, count in scene.blocked_by.items())


def request(scene: Scene) -> str:
    """Return the caption of the request: its number, ends and demand."""
    asked = scene.request
    demand = f"{asked.bandwidth_gbps:g} Gbps"
    if asked.service_class:
        demand = f"{plain(asked.service_class)}, {demand}"
    if asked.compute_units:
        demand += f", {_count(asked.compute_units, 'compute unit')}"
    kind = "Offer to restore request" if asked.restoration else "Request"
    return f"{kind} {asked.number}:  {plain(asked.source)} → {plain(asked.destination)},  {demand}"


def verdict(scene: Scene) -> str:
    """Return what became of the request, as a key of `colours.VERDICTS`."""
    if scene.decision is None:
        return "waiting"
    if scene.request.restoration:
        return "restored" if scene.decision.accepted else "dropped"
    return "accepted" if scene.decision.accepted else "blocked"


def chain(scene: Scene) -> str:
    """Return the request's functions in order, with their hosts if accepted; "" if it has none."""
    names = [plain(name) for name, _ in scene.request.functions]
    if not (names and scene.decision and scene.decision.accepted):
        return " → ".join(names)
    stays = groupby(zip(names, scene.decision.hosts, strict=True), key=lambda pair: pair[1])
    return " → ".join(
        f"{', '.join(name for name, _ in stay)} on {plain(host)}" for host, stay in stays
    )


def hosting(scene: Scene, node: int) -> str:
    """Return the label of a host: what it runs, and the units that this takes."""
    hosts, name = (
        scene.decision.hosts if scene.decision else (),
        scene.scenario.topology.nodes[node],
    )
    placed = zip(scene.request.functions, hosts, strict=False)
    functions = ", ".join(function for (function, _), host in placed if host == name)
    return f"{plain(functions, LONGEST_TAG) or 'host'} +{scene.hosts[node]}"


def outcome(scene: Scene) -> str:
    """Return the caption after the verdict: hosts, cost and latency, or the cause of blocking."""
    decision = scene.decision
    if decision is None:
        return "for the policy's decision"
    if not decision.accepted:
        return f"{decision.blocked_by}: {REASONS[decision.blocked_by]}"
    parts = [f"cost {decision.cost:,.10g}", f"{decision.latency_ms:.1f} ms"]
    if decision.hosts and not scene.request.functions:
        hosts = " and ".join(map(plain, decision.hosts))
        parts.insert(0, f"{'hosts' if len(decision.hosts) > 1 else 'host'} {hosts}")
    return " · ".join(parts)


def routes(scene: Scene) -> list[Route]:
    """Return a line about each lightpath and backup, or about the shortest path in their place."""
    if scene.decision and scene.decision.accepted:
        lines = []
        for segment, lightpath in enumerate(scene.decision.lightpaths):
            nodes = _along(scene, scene.segments[segment])
            lines.append(Route(nodes, _particulars(lightpath), segment))
            if scene.backups:
                nodes = f"backup {_along(scene, scene.backups[segment])}"
                particulars = _particulars(scene.decision.backups[segment])
                lines.append(Route(nodes, particulars, segment, is_backup=True))
        return lines
    if not scene.shortest_path:
        return [Route("", "no path joins these nodes")]
    length_km = sum(_length_km(scene, hop) for hop in scene.hops)
    return [Route(_along(scene, scene.shortest_path), f"shortest path, {length_km:,.0f} km")]


def grid_title(scene: Scene) -> str:
    """Return the heading above the spectrum grids."""
    route = "routes" if scene.backups else "route" if scene.segments else "shortest path"
    return f"Spectrum along the {route}"


def link(scene: Scene, hop: Hop) -> str:
    """Return the names of a hop's ends, in the route's direction."""
    return f"{node_name(scene, hop.tail)} → {node_name(scene, hop.head)}"


def link_state(scene: Scene, hop: Hop) -> str:
    """Return the caption of a hop's length and load."""
    return f"{_length_km(scene, hop):,.0f} km · {link_load(scene, hop)}"


def link_load(scene: Scene, hop: Hop) -> str:
    """Return the share of a hop's slots that are occupied, as a percentage, or "failed"."""
    return "failed" if scene.is_down[hop.fibre] else f"{scene.load[hop.fibre]:.0%}"


def _length_km(scene: Scene, hop: Hop) -> float:
    scenario = scene.scenario
    link_number = hop.fibre // 2 if scenario.directed else hop.fibre
    return scenario.topology.links[link_number].length_km * scenario.length_scale


def _along(scene: Scene, nodes: list[int]) -> str:
    names = [node_name(scene, node) for node in nodes]
    if len(names) > MOST_LISTED_NODES:
        return f"{'–'.join([*names[:2], '…', *names[-2:]])} ({len(names) - 1} links)"
    return "–".join(names)


def _particulars(lightpath: Lightpath) -> str:
    cores = list(dict.fromkeys(lightpath.cores))
    first, last = lightpath.first_slot, lightpath.first_slot + lightpath.slots - 1
    return (
        f"{lightpath.length_km:,.0f} km, {plain(lightpath.format)}, "
        f"{'cores' if len(cores) > 1 else 'core'} {'/'.join(map(str, cores))}, "
        + (f"slots {first}–{last}" if last > first else f"slot {first}")
        + ("" if lightpath.spare_db is None else f", {lightpath.spare_db:.1f} dB to spare")
    )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
