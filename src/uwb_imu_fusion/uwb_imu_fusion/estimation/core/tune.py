"""Constants of the time differences that are still being chosen."""

import numpy as np

VALUES = {
    "window": 0.5,
    "own": 1.0,
    "site": 1.0,
    "short": 0.3,
    "rise": 0.2,
    "fall": 1.5,
    "bump": 1.0,
    "blocked": 0.4,
    "white": 0.1,
    "odds": 0.02,
    "pace": 1.0,
    "rest": 0.0,
    "bias": 0.0,
    "crowd": 0.0,
    "evidence": 0.01,
    "vote": 1.0,
    "shadow": 0.5,
    "shadow_noise": 4.0,
    "shake": 0.0,
    "walk": 0.0,
    "cap": 2.0,
    "first": 0.1,
    "suspect": 1.0,
    "site_cap": 0.3,
    "shadow_crowd": 0.02,
    "mean": 0.0,
    "site_memory": 2.0,
    "zwalk": 0.0,
    "referee": 1.0,
    "support": 0.0,
}
TUNE = np.array([*VALUES.values(), *[0.0] * (40 - len(VALUES))])
