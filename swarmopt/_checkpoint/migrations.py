"""Bringing the contents of an older checkpoint up to the present version.

A search loads what it finds: a key or a part that a file lacks starts afresh, and one that no
longer exists is dropped. So only a key that is renamed or changes its meaning needs a step here.
"""

from __future__ import annotations

import hashlib
import json
from typing import Any

import numpy as np

from swarmopt._core.hashes import row_hashes

State = dict[str, Any]

_CHECKS = {"rise": "rescore", "audit": "audit", "probe": "probe"}


def migrate_header(document: State) -> State:
    """Add what version 1 lacked. Its run id is derived, so that every reading finds the same."""
    if document["version"] > 1:
        return document
    origin = json.dumps([document["first_rng"], document["problem"]]).encode()
    return {**document, "run_id": hashlib.sha256(origin).hexdigest()[:32], "fingerprints": []}


def migrate_state(state: State, document: State, names: Any) -> State:
    """Return the state in the present version. ``names`` are those of the user's portfolio."""
    if document["version"] < 2:
        state = _from_version_1(state, document, names)
    return _from_version_2(state) if document["version"] < 3 else state


def _from_version_2(state: State) -> State:
    """Find the portfolio, if any. A search may hold another, as under noise or for n_optima."""
    if "search" in state:
        return {**state, "search": _from_version_2(state["search"])}
    return _one_scheduler(state) if "members" in state else state


def _one_scheduler(state: State) -> State:
    """Version 2 built its members before the opening, and kept their pending work beside them."""
    busy, rounds = state.get("busy", ()), state.get("rounds", {})
    members = {
        key: {
            **member,
            "cost": member["allocation"]["weighted_cost"],
            "is_busy": key in busy,
            "probes": rounds.get(key),
        }
        for key, member in state["members"].items()
    }
    if not state["has_opened"]:
        state = {key: value for key, value in state.items() if key != "asked"}
        members = {key: member for key, member in members.items() if member["starts"]}
    clock = min((member["cost"] for member in members.values() if member["running"]), default=0.0)
    return {**state, "members": members, "turns": {"clock": clock}, "is_opening_out": "" in busy}


def _from_version_1(state: State, document: State, names: Any) -> State:
    search, outside = state["search"], None
    if "waiting" in search:  # A filter for points outside the box stood around the whole search.
        outside, search = search, search["search"]
    points, scored = state["batch"], state["scored"]
    if "arms" in search:
        if outside and points is None:
            points = outside["waiting"]
        search = _portfolio(search, names or _names(document, state, len(search["arms"])), outside)
    elif "stall" in search:
        search = _swarm(search, outside)
    firsts = np.cumsum([0, *map(len, scored)]).tolist()
    batch = {
        "points": points,
        "with_gradients": search.get("wants_gradients", False),
        "scored": dict(zip(firsts, scored, strict=False)),
    }
    batches = [] if points is None else [batch]
    return {**state, "has_started": state["launched"], "search": search, "batches": batches}


def _renamed(state: State, **new_for_old: str) -> State:
    return {new_for_old.get(key, key): value for key, value in state.items()}


def _swarm(state: State, outside: State | None = None) -> State:
    state = _renamed(state, launched="has_started", lost="needs_new_start", detour="extra")
    if "gauge" in state:
        state = _renamed(state, gauge="loss", vetted="is_checked")
        state["checks"] = [_CHECKS[errand] for errand in state.pop("errands")]
    if {"exemplars", "earlier_bests"} <= (kept := state["swarm"]["state"]).keys():  # CLPSO's.
        hashes, exemplars = row_hashes(kept["earlier_bests"]), kept["exemplars"].astype(np.int32)
        kept = {**kept, "best_hashes": hashes, "exemplars": exemplars}
        state["swarm"] = {**state["swarm"], "state": kept}
    if outside is not None:
        state["outside"] = _renamed(outside, idled="repeats_best")
    return state


def _names(document: State, state: State, count: int) -> list[str]:
    """Version 1 knew the parts by their order, which for ``Auto`` depended on the problem."""
    problem = document["problem"]
    if not problem["policy"].startswith(("None", "Auto(")):
        return [str(place) for place in range(count)]
    swarms = "competitive" if state["best"]["point"].size > 200 else "swarms"
    return ["local", "coordinate", "cmaes", "multistart", "basin_hopping", swarms, "small_cmaes"]


def _portfolio(state: State, names: list[str], outside: State | None) -> State:
    members = dict(zip(names, map(_member, state["arms"]), strict=False))
    asked = [(names[index], count) for index, count in state["asked"]]
    if outside is not None:
        asked = _share_out(outside, asked, members) if outside["waiting"] is not None else []
    serving, leader = (None if state[k] is None else names[state[k]] for k in ("serving", "leader"))
    return {
        **_renamed(state, is_open="has_opened"),
        "opening": _swarm(state["opening"]),
        "convergence": _renamed(state["consensus"], witnesses="starts", swarms="populations"),
        "members": members,
        "asked": asked,
        "serving": serving,
        "leader": leader,
    }


def _member(arm: State) -> State:
    account = _renamed(
        arm["account"], debt="weighted_cost", unpaid="turn_cost", episode_cost="start_cost"
    )
    member = _renamed(arm, launches="starts", episode="running")
    member["allocation"] = _renamed(account, episodes="starts")
    if episode := arm["episode"]:
        state = _renamed(episode["state"], flight="swarm")
        if "swarm" in state:
            state["swarm"] = _swarm(state["swarm"])
        member["running"] = {"origin": episode["launch"], "state": state, "rng": state.get("rng")}
    return member


def _share_out(outside: State, asked: list[tuple[str, int]], members: State) -> list[Any]:
    """Give each swarm of a portfolio its own part of the filter's state."""
    if outside["counted"] is None:
        return asked
    shares, first = [], 0
    for name, count in asked:
        counted = outside["counted"][first : (first := first + count)]
        if not counted.any():
            members[name]["running"] = None
            continue
        if swarm := members[name]["running"]["state"].get("swarm"):
            swarm["outside"] = {"counted": counted, "blank": outside["blank"]}
        shares.append((name, int(counted.sum())))
    return shares
