"""Hosts of our own: network namespaces that vanish with their processes."""

import contextlib
import shutil
import subprocess

import pytest


class Host:
    """A network and a mount namespace, with loopback alone."""

    def __init__(self, stack):
        self._stack = stack
        holder = subprocess.Popen(
            ["unshare", "--net", "--mount", "sh", "-c", "ip link set lo up && echo up && cat"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        stack.enter_context(holder)
        if holder.stdout.readline() != b"up\n":
            pytest.skip("making a network namespace takes root")
        self.pid = holder.pid
        self.prefix = ["nsenter", f"--target={self.pid}", "--net", "--mount"]

    def run(self, command):
        subprocess.run([*self.prefix, *command.split()], check=True)

    def start(self, command, **options):
        process = subprocess.Popen(
            [*self.prefix, *map(str, command)], stdin=subprocess.DEVNULL, **options
        )
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process


@pytest.fixture
def make_host():
    if not all(map(shutil.which, ("unshare", "nsenter", "ip"))):
        pytest.skip("network namespaces take Linux, util-linux and iproute2")
    with contextlib.ExitStack() as stack:
        yield lambda: Host(stack)
