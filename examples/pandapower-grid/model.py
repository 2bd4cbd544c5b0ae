"""A pandapower network behind an outstation: a master's commands change the flows.

pip install pandapower paho-mqtt
outstation run grid.yaml
python model.py [HOST:PORT of the broker]
"""

import contextlib
import itertools
import json
import math
import queue
import sys
import time

import paho.mqtt.client as mqtt
import pandapower as pp

TOPIC = "outstation/grid"
STEP = 1.0
MOST_QUEUED = 5000
CABLE = "NA2XS2Y 1x240 RM/25 12/20 kV"


def build():
    """A 20 kV ring: two feeders from one busbar, and a tie between their ends."""
    net = pp.create_empty_network()
    grid = pp.create_bus(net, 110, name="grid")
    busbar, north, south = (pp.create_bus(net, 20, name=n) for n in ("busbar", "north", "south"))
    pp.create_ext_grid(net, grid, vm_pu=1.02)
    pp.create_transformer(net, grid, busbar, "25 MVA 110/20 kV")
    lines = {"feeder1": (busbar, north, 4), "feeder2": (busbar, south, 6), "tie": (north, south, 3)}
    for name, (start, end, km) in lines.items():
        line = pp.create_line(net, start, end, km, CABLE, name=name)
        pp.create_switch(net, start, line, "l", name=name)
    pp.create_load(net, north, p_mw=4, q_mvar=1)
    pp.create_load(net, south, p_mw=3, q_mvar=0.8)
    return net


def solve(net):
    """One load flow, as values for the station's points."""
    net.load["scaling"] = 1 + 0.05 * math.sin(time.monotonic() / 10)
    pp.runpp(net, numba=False)
    # What is cut off from the grid has no result.
    buses, lines = net.res_bus.fillna(0), net.res_line.fillna(0)
    values = {f"{row.name}_breaker": bool(row.closed) for row in net.switch.itertuples()}
    for row in net.bus[net.bus.vn_kv == 20].itertuples():
        values[f"{row.name}_voltage"] = round(buses.vm_pu[row.Index] * 20, 3)
    for row in net.line.itertuples():
        values[f"{row.name}_power"] = round(lines.p_from_mw[row.Index], 3)
        values[f"{row.name}_current"] = round(lines.i_from_ka[row.Index] * 1000, 1)
    return values


def operate(net, client, point, command):
    """The master gets its confirmation by the reply, and its termination by the next step."""
    switch = net.switch.name == point.removesuffix("_cmd")
    net.switch.loc[switch, "closed"] = command["value"] == "on"
    reply = {"id": command["id"], "ok": bool(switch.any())}
    client.publish(f"{TOPIC}/reply/{point}", json.dumps(reply), qos=1)
    print(point, command["value"], flush=True)


def connect(address, commands, answers):
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe(
        [(f"{TOPIC}/command/+", 1), (f"{TOPIC}/done", 0)]
    )
    client.on_message = lambda _, __, message: (
        answers if message.topic.endswith("/done") else commands
    ).put(message)
    host, _, port = address.rpartition(":")
    client.connect_async(host, int(port))
    client.loop_start()
    return client


def send(client, answers, step, values):
    """Gives the number of events that wait for a master, or None if no daemon answers."""
    client.publish(f"{TOPIC}/batch", json.dumps({"id": step, "values": values}))
    try:
        while (done := json.loads(answers.get(timeout=5).payload))["id"] != step:
            pass
    except queue.Empty:
        print("no answer: is the outstation running?", flush=True)
        return None
    if done["refused"]:
        print("refused:", done.get("error") or done["errors"], flush=True)
    return done["queued"]


def main(address="127.0.0.1:1883"):
    net, commands, answers = build(), queue.Queue(), queue.Queue()
    client = connect(address, commands, answers)
    queued = 0
    for step in itertools.count():
        try:
            message = commands.get(timeout=STEP)
            operate(net, client, message.topic.rpartition("/")[2], json.loads(message.payload))
        except queue.Empty:
            message = None
        # While the master is far behind, an empty batch only asks how far.
        keeping_up = message or queued < MOST_QUEUED
        queued = send(client, answers, step, solve(net) if keeping_up else {}) or 0


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        main(*sys.argv[1:])
