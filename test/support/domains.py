"""DDS domains on this machine that no other test uses, in this run or in any other."""

import itertools
import os
import socket
from contextlib import contextmanager

DOMAINS = 100  # the ports of higher ones are among those that Linux hands out
_turns = itertools.count(os.getpid() * 7)  # so that a test does not follow on the heels of the last one's nodes


@contextmanager
def private_environment():
    """Variables for ROS processes. The lock is an abstract socket's name, which a killed run cannot leave behind."""
    for turn in itertools.islice(_turns, DOMAINS):
        domain = 1 + turn % DOMAINS
        with socket.socket(socket.AF_UNIX) as lock:
            if _binds(lock, f"\0uwb_imu_fusion test domain {domain}") and _is_quiet(domain):
                yield {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DOMAIN_ID": str(domain)}
                return
    raise RuntimeError(f"all DDS domains from 1 to {DOMAINS} are in use")


def _is_quiet(domain):
    """Whether the ports that RTPS gives to its first participants are free. Nodes take no lock."""
    for participant in range(8):
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            if not _binds(probe, ("127.0.0.1", 7410 + 250 * domain + 2 * participant)):
                return False
    return True


def _binds(end, address):
    try:
        end.bind(address)
    except OSError:
        return False
    return True
