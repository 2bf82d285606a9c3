"""A stand-in for a simulator: it cools a cup by explicit steps, and prints its misfit.

It reads the rate and the room's temperature from input.txt. Like a real one it sometimes crashes:
a long step with a high rate is unstable.
"""

import math
import sys

MINUTES = range(0, 41, 4)
MEASURED = [21 + 69 * math.exp(-0.08 * minute) for minute in MINUTES]

with open("input.txt") as file:
    rate, room = (float(line.split("=")[1]) for line in file)
scheme = sys.argv[1]
temperature, misfit = 90.0, 0.0
for measured in MEASURED:
    misfit += (temperature - measured) ** 2
    for _ in range(8):
        loss = 0.5 * rate
        temperature -= (loss if scheme == "euler" else loss - loss**2 / 2) * (temperature - room)
    if abs(temperature) > 1000:
        sys.exit("the solver diverged")
print("steps: 88")
print(math.sqrt(misfit / len(MEASURED)))
