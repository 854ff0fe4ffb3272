"""The very first start of the Linux bundle that `./run bundle` left in dist/, watched on a screen of its own."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from refugeapp.plots.colours import PALETTE
from tests.benchmarks.common import report

PROGRAM = Path(__file__).parents[2] / "dist" / "Refuge" / "refuge"
WIDTH, HEIGHT = 1400, 840
# No label or legend has this many of the sampled pixels in the colour of the third species.
DRAWN = 150


def first_start(folder, screen):
    """Seconds until the window appears, and until it shows a trajectory."""
    memory = np.memmap(folder / "Xvfb_screen0", np.uint8, "r")
    pixels = memory[-4 * WIDTH * HEIGHT :].reshape(HEIGHT, WIDTH, 4)[::2, :, 2::-1]
    colour = np.array(list(bytes.fromhex(PALETTE[2][1:])))
    with tempfile.TemporaryDirectory() as home:
        began = time.perf_counter()
        app = subprocess.Popen([PROGRAM], env={"HOME": home, "DISPLAY": screen, "LANG": "C.UTF-8"})

        def seconds_until(condition):
            while not condition():
                assert app.poll() is None and time.perf_counter() < began + 60
                time.sleep(0.05)
            return time.perf_counter() - began

        shown = seconds_until(lambda: pixels[::20, ::20].any())
        drawn = seconds_until(lambda: (np.abs(pixels[:, ::2] - colour).max(axis=2) < 70).sum() > DRAWN)
        app.kill()
        app.wait()
    time.sleep(0.5)
    return shown, drawn


if not PROGRAM.exists():
    print("The bundle's start is skipped: build it first, with ./run bundle")
    sys.exit()
with tempfile.TemporaryDirectory() as name:
    reader, writer = os.pipe()
    options = ["-displayfd", str(writer), "-screen", "0", f"{WIDTH}x{HEIGHT}x24", "-fbdir", name, "-br", "-nocursor"]
    server = subprocess.Popen(["Xvfb", *options], pass_fds=[writer], stderr=subprocess.DEVNULL)
    try:
        display = f":{int(os.read(reader, 16))}"
        shown, drawn = np.median([first_start(Path(name), display) for _ in range(3)], axis=0)
    finally:
        server.terminate()
        server.wait()
report("The bundle's very first start: the window appears", shown, "s", at_most=1.5)
report("  first trajectory", drawn, "s", at_most=4)
