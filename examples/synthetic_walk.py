"""Trains on synthetic BVH files and draws a forecast: the README's animation. It writes into the current folder."""

import subprocess
import sys

import motionforecast
from motionforecast.synthetic import human
from motionforecast.viz import draw_forecast

for seed in range(24):
    motionforecast.save(human(seed, ("walking", "jogging")[seed % 2], seconds=30), f"recordings/{seed}.bvh")
motionforecast.save(human(100, "walking", seconds=4), "walk.bvh")

train = ["train", "recordings", "--fps", "30", "--out", "runs/walkers", "--set", "data.source=synthetic"]
subprocess.run([sys.executable, "-m", "motionforecast", *train], check=True)

forecaster = motionforecast.Forecaster.from_run("runs/walkers")
walk = motionforecast.load("walk.bvh")
draw_forecast(walk, forecaster.forecast(walk, seconds=2), "forecast.gif", up=1, title="synthetic data")
