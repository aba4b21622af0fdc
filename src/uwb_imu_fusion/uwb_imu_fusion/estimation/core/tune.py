"""Constants of the time differences that are still being chosen."""

import numpy as np

VALUES = {'window': 0.5, 'own': 0.7, 'site': 0.7, 'short': 0.3, 'rise': 0.25, 'fall': 0.6, 'bump': 0.5, 'blocked': 0.8, 'white': 0.1, 'odds': 0.25, 'pace': 0.5, 'rest': 0.35, 'bias': 0.0, 'crowd': 0.012, 'evidence': 0.035, 'vote': 1.0, 'shadow': 0.7, 'shadow_noise': 4.0, 'shake': 7, 'walk': 0, 'cap': 2.5, 'first': 0.1, 'suspect': 0.3, 'site_cap': 0.22, 'shadow_crowd': 0.02, 'mean': 0.0, 'site_memory': 2.0, 'zwalk': 0.1, 'referee': 1.0, 'support': 0.0, 'far': 20, 'remote': 0.05, 'far0': 0.3, 'power': 1, 'outside': 1.0, 'detour': 0.2, 'sscale': 100, 'sgate': -99.0, 'sshort': 0.0}
TUNE = np.array([*VALUES.values(), *[0.0] * (40 - len(VALUES))])
