from pathlib import Path

import pytest
import tangere


@pytest.fixture
def repository():
    return Path(__file__).resolve().parents[2]


@pytest.fixture
def slide():
    """A block that stops after v² / (2 μ g) = 0.4 m."""
    scene = tangere.Scene(horizon=1, gravity=[0, -10], friction=0.5)
    scene.add_body("block", box=[1, 0.5], padding=0.05, position=[0, 0.75], velocity=[2, 0])
    scene.add_body("floor", box=[10, 1], padding=0.05, fixed=True)
    return scene


@pytest.fixture
def puck():
    """A unit mass with a force on it, for one second."""
    scene = tangere.Scene(horizon=1, steps=10)
    scene.add_body("puck", disc=0.1, control={"limit": [50, 50, 0], "weight": [1, 1, 0]})
    return scene
