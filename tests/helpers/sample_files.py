"""Small files that use most of what each format has."""

import json

PUMPS = """
ctmc
const int n = 2;
const double fail;
const double mend = 4 * fail / 2;
const bool eager = true;
global alarms : [0..1];
formula idle = up1 = n;  // written out before the renaming
label "down" = up1 + up2 = 0;

module first
  up1 : [0..n] init n;
  [] up1 > 0 -> up1 * fail : (up1' = up1 - 1);
  [fix1] !idle & eager -> mend : (up1' = min(up1 + 1, n));
endmodule
module second = first [up1 = up2, fix1 = fix2] endmodule
module crew
  [fix1] true -> 3 : true;
  [fix2] true -> 0.5 : true;
  [] false -> pow(2, floor(log(8, 2))) : (alarms' = mod(alarms + 1, 2));
endmodule
rewards "time" [fix1] up1 < n : 1 / 2; true : n; endrewards
"""
PUMPS_PROPERTIES = """
const double T;  // with a comment; "odd": [
label "half" = up1 = 0;
"lost": P=? [ F<=T "down" ]
"cost": R{"time"}=? [ C<=T ];
"share": S=? [ "half" ];
P<0.5 [ !"half" U<=2*T
        up2 = 0 ]
"""
TREE = """
toplevel "plant";
"plant" or "pumps" "order" "votes" "power";
"pumps" and "left" "right";
"left" wsp "p1" "reserve";
"right" csp "p2" "reserve";
"order" pand "a" "b";
"votes" 2of3 "a" "c" "d";
"power" fdep "grid" "p1" "p2";
"luck" pdep=0.25 "a" "b";
"queue" seq "c" "e";
"round" 2insp4 "c" "e";
/* the parts */
"p1" lambda=0.5 dorm=0;   "p2" lambda=0.5 dorm=0 repair=2;
"reserve" lambda=0.5 dorm=0.2 cov=1;
"a" shape=2 scale=3;      "b" mean=1 stddev=0.5;
"c" lambda=1 phases=3 interval=2;
"d" prob=0.1;  e lambda=1;  "grid" lambda=1e-2;
"""


def op(sign, left, right):
    return {"op": sign, "left": left, "right": right}


def to(location, chance=None, index=0, **values):
    assignments = [{"ref": name, "value": v, "index": index} for name, v in values.items()]
    end = {"location": location, "assignments": assignments}
    return end if chance is None else end | {"probability": {"exp": chance}}


def edge(location, *ends, action=None, **parts):
    named = {"action": action} if action else {}
    return {"location": location, "destinations": ends, **named} | {
        key: {"exp": value} for key, value in parts.items()
    }


def automaton(name, *edges, **others):
    ends = (end for edge in edges for end in (edge, *edge["destinations"]))
    names = list(dict.fromkeys(end["location"] for end in ends))
    locations = {"locations": [{"name": n} for n in names], "initial-locations": names[:1]}
    return {"name": name, **locations, "edges": edges, **others}


def jani(kind, *automata, syncs=None, variables=(), **others):
    """It has the integers x and y, which start at 0."""
    system = {"elements": [{"automaton": one["name"]} for one in automata]}
    system |= {"syncs": [{"synchronise": vector} for vector in syncs]} if syncs else {}
    counters = [{"name": name, "type": "int", "initial-value": 0} for name in "xy"]
    document = {"jani-version": 1, "name": "sample", "type": kind, "automata": automata}
    document |= {"variables": [*counters, *variables], "system": system, **others}
    return json.dumps(document, indent=1, ensure_ascii=False)


def asked(name, values):
    states = {"op": "initial"}
    expression = {"op": "filter", "fun": "values", "states": states, "values": values}
    return {"name": name, "expression": expression}


# Messages come at the rate 2 k. One in four carries the size 3, and the others the size 1.
_TWICE = {"op": "call", "function": "twice", "args": ["k"]}
_FULL = {"ref": "full", "value": op("≥", "x", 3)}
MESSAGES = jani(
    "ma",
    automaton(
        "sender",
        edge("wait", to("send"), rate=_TWICE, guard=op("<", "x", 3)),
        edge("send", to("wait", 0.25, size=3), to("wait", 0.75, size=1), action="put"),
    ),
    automaton("store", edge("l", to("l", index=1, x=op("+", "x", "size")), action="get"))
    | {"locations": [{"name": "l", "transient-values": [_FULL]}]},
    syncs=[["put", "get"]],
    variables=[
        {"name": "size", "type": "int", "transient": True, "initial-value": 0},
        {"name": "full", "type": "bool", "transient": True, "initial-value": False},
    ],
    constants=[{"name": "k", "type": "real", "value": 0.5}],
    functions=[
        {"name": "twice", "type": "real", "parameters": [{"name": "x", "type": "real"}]}
        | {"body": op("*", 2, "x")}
    ],
    properties=[
        asked(
            "soon", {"op": "Pmax", "exp": {"op": "F", "exp": "full", "time-bounds": {"upper": 1}}}
        ),
        asked("time", {"op": "Emin", "exp": 1, "accumulate": ["time"], "reach": "full"}),
        asked("even", op(">", {"op": "Pmin", "exp": op("U", True, op("=", "x", 3))}, 0.5)),
        asked("cost", {"op": "Emin", "exp": "x", "accumulate": ["time"], "reach": "full"}),
    ],
)

VALVES = """<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
<define-fault-tree name="plant"><label>Größe</label>
<define-gate name="top"><or><gate name="two"/><and><house-event name="winter"/>
  <event name="ice"/></and></or></define-gate>
<define-gate name="two"><atleast min="2">
  <basic-event name="a"/><basic-event name="b"/><basic-event name="c"/></atleast></define-gate>
<define-CCF-group name="valves" model="MGL">
  <members><basic-event name="a"/><basic-event name="b"/><basic-event name="c"/></members>
  <distribution><exponential><parameter name="rate"/><system-mission-time/></exponential>
  </distribution><factors><factor level="2"><float value="0.1"/></factor>
  <factor level="3"><float value="0.25"/></factor></factors></define-CCF-group>
</define-fault-tree>
<model-data>
<define-parameter name="rate"><div><int value="1"/><float value="1e3"/></div></define-parameter>
<define-house-event name="winter"><constant value="false"/></define-house-event>
<define-basic-event name="ice"><float value="0.5"/></define-basic-event>
</model-data>
</opsa-mef>
"""
