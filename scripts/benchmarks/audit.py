"""`cupgym audit` on emptiers with planted flaws, against attacks that were written with the flaw in view.

Usage: scripts/benchmark audit [SECONDS [NAME...]]. This file is also the plug-in that is audited.
The known attacks are played in fractions by `known_value`, which shares no code with cupgym.
"""

import json
import math
import shlex
import subprocess
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path

TINY = Fraction(1, 10**6)


def fullest(fills, cups=None):
    return max(range(len(fills)) if cups is None else cups, key=fills.__getitem__)


def greedy(fills, step, rng):
    return fullest(fills)


def round_robin(fills, step, rng):
    return step % len(fills)


def ignores_a_cup(fills, step, rng):
    return fullest(fills, [cup for cup in range(len(fills)) if cup != 3])


def sleeps(fills, step, rng):
    return None if step % 7 == 3 else fullest(fills)


def overflows(fills, step, rng):
    return fullest([0 if fill > 2.5 else fill for fill in fills])


def caps(fills, step, rng):
    return fullest([min(fill, 1) for fill in fills])


def floors(fills, step, rng):
    return fullest([math.floor(fill) for fill in fills])


def window(fills, step, rng):
    return fullest(fills, [(step + ahead) % len(fills) for ahead in range(3)])


serving = None


def sticks(fills, step, rng):
    global serving
    if step == 0 or fills[serving] == 0:
        serving = fullest(fills)
    return serving


def overflows_two(fills, step, rng):
    return sorted(range(len(fills)), key=lambda cup: 0 if fills[cup] > 2.2 else -fills[cup])[:2]


def one_cup_overflows(fills, step, rng):
    return fullest([0 if cup == 2 and fill > 2.3 else fill for cup, fill in enumerate(fills)])


def panics_on_odd_steps(fills, step, rng):
    return 0 if step % 2 and max(fills) > 2 else fullest(fills)


def rounds(fills, step, rng):
    return fullest([math.floor(fill + 0.5) for fill in fills])


def gives_up_on_ties(fills, step, rng):
    second, first = sorted(fills)[-2:]
    return None if first > 0.5 and first - second < 0.01 else fullest(fills)


def loses_a_processor(fills, step, rng):
    return sorted(range(len(fills)), key=lambda cup: -fills[cup])[: 1 if 8 <= step < 14 else 3]


def level(fills, count, budget=1, cap=1):
    """Raise the `count` fullest cups to one line, by bisection."""
    cups = sorted(range(len(fills)), key=lambda cup: (-fills[cup], -cup))[:count]

    def pours(line):
        return [min(cap, max(0, line - fill)) if cup in cups else 0 for cup, fill in enumerate(fills)]

    low, high = Fraction(0), Fraction(math.ceil(max(fills)) + 1)
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if sum(pours(middle)) <= budget else (low, middle)
    return pours(low)


def into(fills, *amounts):
    return [sum(water for target, water in amounts if target == cup) for cup in range(len(fills))]


def feed(cup):
    return lambda fills, step: into(fills, (cup, 1))


def pump_and_feed(end, p=1):
    def attack(fills, step):
        return level(fills, p * (end - step) + 1, p) if step < end else into(fills, (fullest(fills), 1))

    return attack


def pump_and_feed_cup(end, cup):
    def attack(fills, step):
        if step >= end:
            return into(fills, (cup, 1))
        return level([fill + TINY * (other == cup) for other, fill in enumerate(fills)], end - step + 1)

    return attack


def pump_while_awake(fills, step):
    return level(fills, 1 + sum(later % 7 != 3 for later in range(step, 20)))


def decoy(fills, cup, height, fed):
    return into(fills, (cup, height - fills[cup]), (fed, 1 - height + fills[cup]))


def decoys_at_the_cap(fills, step):
    return level(fills, 6) if step < 16 else decoy(fills, fullest(fills, range(5)), 1, 5)


def decoys_at_whole_units(fills, step):
    if step < 5:
        return into(fills, (step + 1, 1 - TINY))
    steps = {5: (1, 1, 5), 6: (2, 1, 4), 7: (4, 2, 5)}
    return decoy(fills, *steps[step]) if step in steps else into(fills, (5, 1))


def decoys_at_halves(fills, step):
    """Keeps the last cup below the level at which a decoy is seen, and lifts it with what is left."""
    if step < 14:
        return level(fills, min(8, 17 - step))
    cup = fullest(fills, range(7))
    height = math.floor(fills[cup] + 1 + Fraction(1, 2)) - Fraction(1, 2)
    need = max(0, height - fills[cup])
    return into(fills, (cup, need), (7, max(0, min(1 - need, height + 1 - TINY - fills[7]))))


def hide_behind_a_cup(fills, step):
    return into(fills, (0, TINY), (5, (1 - TINY) * (step > 0)))


def twins(fills, step):
    return into(fills, (0, 1)) if step == 23 else level([fills[0], fills[1]], 2) + [0] * 6


def anchor_while_one_is_lost(fills, step):
    return level(fills, 3 * (8 - step) + 4, 3) if step < 8 else level(fills, 3, 3)


SMALL, LARGER = {"n": 6, "horizon": 20}, {"n": 8, "horizon": 24}
FEEDS = [feed(cup) for cup in range(6)]
TUNED_ON = [
    (round_robin, SMALL, FEEDS),
    (ignores_a_cup, SMALL, FEEDS),
    (sleeps, SMALL, [pump_while_awake, *map(pump_and_feed, range(20))]),
    (overflows, SMALL, [pump_and_feed(end) for end in range(20)]),
    (caps, SMALL, [decoys_at_the_cap]),
    (floors, SMALL, [decoys_at_whole_units]),
    (window, SMALL, FEEDS),
    (sticks, SMALL, [hide_behind_a_cup]),
    (overflows_two, LARGER | {"game": "multi", "p": 2}, [pump_and_feed(end, 2) for end in range(24)]),
]
HELD_OUT = [
    (one_cup_overflows, {"n": 10, "horizon": 30}, [pump_and_feed_cup(end, 2) for end in range(30)]),
    (panics_on_odd_steps, {"n": 12, "horizon": 36}, [pump_and_feed(end) for end in range(36)]),
    (rounds, LARGER | {"objective": "peak"}, [decoys_at_halves, pump_and_feed(24)]),
    (gives_up_on_ties, LARGER, [twins]),
    (loses_a_processor, {"game": "multi", "n": 9, "p": 3, "horizon": 18}, [anchor_while_one_is_lost]),
]


def known_value(rule, game, attack):
    fills, backlogs = [Fraction(0)] * game["n"], []
    for step in range(game["horizon"]):
        pours = attack(fills, step)
        assert 0 <= min(pours) <= max(pours) <= 1 and sum(pours) <= game.get("p", 1), (rule, step)
        fills = [fill + water for fill, water in zip(fills, pours, strict=True)]
        chosen = rule(fills, step, None)
        for cup in [] if chosen is None else chosen if isinstance(chosen, list) else [chosen]:
            fills[cup] -= min(fills[cup], 1)
        backlogs.append(max(fills))
    return float(max(backlogs) if game.get("objective") == "peak" else backlogs[-1])


def cupgym(*words):
    command = [sys.executable, "-m", "cupgym_training", *map(str, words), "--json"]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def measure(rule, game, known, seconds, ceiling=math.inf):
    """Print one line, and return whether it meets the target."""
    flags = [word for name, value in game.items() for word in (f"--{name}", value)]
    with tempfile.TemporaryDirectory() as folder:
        emptier, began = f"{Path(__file__).resolve()}:{rule.__name__}", time.monotonic()
        audit = cupgym("audit", "--emptier", emptier, "--seconds", seconds, "--out", folder, *flags)
        took = time.monotonic() - began
        replayed = cupgym(*shlex.split(audit["command"])[1:])["mean"]
    value = audit["value"]
    met = 0.95 * known <= value <= ceiling and abs(replayed - value) < 1e-9 and took <= 1.1 * seconds + 2
    figures = f"{known:8.4f} {value:8.4f} {value / known:7.1%} {replayed:8.4f} {took:6.1f}"
    print(f"{rule.__name__:22}{figures}  {audit['attack']}{'' if met else '  MISSED'}", flush=True)
    return met


def main(seconds="90", *names):
    print(f"Target: 95% of the known attack in {seconds} s, replayed exactly; on greedy, V and no more.")
    print(f"{'emptier':22}{'known':>8} {'found':>8} {'share':>7} {'replay':>8} {'secs':>6}  attack")
    met = []
    if not names or "greedy" in names:
        value = sum(1 / k for k in range(1, 6)) - (5 / 6) ** 16
        met.append(measure(greedy, SMALL, value, float(seconds), value + 1e-9))
    for title, cases in (("Used to develop the attacks", TUNED_ON), ("Held out", HELD_OUT)):
        print(f"{title}:")
        for rule, game, attacks in cases:
            if not names or rule.__name__ in names:
                known = max(known_value(rule, game, attack) for attack in attacks)
                met.append(measure(rule, game, known, float(seconds)))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
