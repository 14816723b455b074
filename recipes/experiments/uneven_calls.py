"""Calls that take uneven times. Every worker imports this, so it must load no study's models."""

import time
from zlib import crc32

import numpy as np

MEDIAN_SECONDS = 0.2


def duration(x):
    return np.random.default_rng(crc32(x.tobytes())).lognormal(np.log(MEDIAN_SECONDS), 1)


def slowly(fun, x):
    time.sleep(duration(x))
    return fun(x)
