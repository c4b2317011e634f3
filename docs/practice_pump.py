"""A pump to practise on, for getting-started.md. It prints one JSON message a line.

Enter wears its bearing out, and Enter again mends it. Worn, the vibration rings, but keeps its
mean and its spread, so that no threshold would notice.
"""

import argparse
import itertools
import json
import math
import random
import sys
import threading
import time

# How much of each of the last two readings carries over, and the size of the noise that is added.
# Both give a variance of 1.
HEALTHY = (0.3, 0.0, math.sqrt(0.91))
WORN = (0.0, -0.85, math.sqrt(1 - 0.85**2))


def toggle_on_enter(worn):
    for _ in sys.stdin:
        if worn.is_set():
            worn.clear()
        else:
            worn.set()
        print("The bearing is", "worn." if worn.is_set() else "mended.", file=sys.stderr)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=int, default=50, help="readings a second (default: 50)")
    rate = parser.parse_args().rate
    if rate < 1:
        parser.error("--rate must be at least 1")

    worn = threading.Event()
    threading.Thread(target=toggle_on_enter, args=(worn,), daemon=True).start()
    print("The pump is running. Enter wears or mends its bearing.", file=sys.stderr)
    gauss = random.Random(1).gauss
    began, last, before = time.time(), 0.0, 0.0
    for number in itertools.count():
        due = began + number / rate
        time.sleep(max(0, due - time.time()))
        # Only on whole seconds, so that a run can be repeated exactly.
        if number % rate == 0:
            first, second, noise = WORN if worn.is_set() else HEALTHY
        last, before = first * last + second * before + gauss(0, noise), last
        message = {
            "time": round(due, 4),
            "vibration": round(2.8 + 0.25 * last, 3),
            "pressure": round(gauss(4.1, 0.06), 3),
        }
        print(json.dumps(message), flush=True)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        pass
    except BrokenPipeError:
        sys.exit("Nothing takes the pump's messages any more.")
