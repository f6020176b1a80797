"""The SimPy environment of one replication, whose time is counted in blocks."""

import simpy

from .events import Process


class ClosableEnvironment(simpy.Environment):
    """An environment that can end its processes.

    A waiting process is part of a cycle of references, so it would keep its arrays and queues until Python next
    collects garbage, which can be hundreds of replications later.
    """

    def __init__(self) -> None:
        super().__init__()
        self._started: list[Process] = []

    def process(self, generator: Process) -> simpy.Process:
        self._started.append(generator)
        return simpy.Process(self, generator)

    def close(self) -> None:
        """End every process that was started, which frees what it holds."""
        for generator in self._started:
            generator.close()
