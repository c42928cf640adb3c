"""Feeding a repairing engine as a driver of sites would, and following its alerts."""

import math

import numpy as np

from tests import oracle
from tests.small_inputs import table_of
from vplatoon.live.repair.engine import RepairingEngine
from vplatoon.times import MICROS


class Feed:
    """Takes (object, camera, enter) tuples. The watermark trails the latest enter."""

    def __init__(self, params):
        self.engine, self.mark = RepairingEngine("default", params), -math.inf
        #: Each accepted sighting, with the watermark at which it arrived.
        self.accepted = []
        self.alerts, self.refused = [], []

    def push(self, rows):
        params, kept = self.engine.params, []
        for row in rows:
            self.mark = max(self.mark, row[2] - params.lateness)
            reach = max(self.mark - params.repair, self.engine.floor / MICROS)
            if row[2] >= min(reach, self.mark // params.every * params.every):
                kept.append((row, self.mark))
            else:
                self.refused.append(row)
        marks = np.array([round(mark * MICROS) for _, mark in kept], np.int64)
        self.engine.add(table_of(row for row, _ in kept), marks)
        self.accepted += kept
        return self.hear(self.engine.advance(round(self.mark * MICROS))) if rows else self

    def hear(self, tables):
        for table in tables:
            assert len(table)
            self.alerts += table
        return self

    def settle(self):
        return self.hear(self.engine.settle())

    def finish(self):
        self.mark = -math.inf
        return self.hear(self.engine.finish())

    def restart(self):
        stats = self.engine.stats()
        self.engine = RepairingEngine.resume(self.engine.snapshot())
        assert self.engine.stats() == stats
        return self

    def rows(self):
        return [row for row, _ in self.accepted]

    def types(self):
        return [alert.type for alert in self.alerts]


class Follower:
    """Holds the answer as a subscriber would, and checks that each alert makes sense."""

    def __init__(self, alerts=(), repair=math.inf):
        self.holds, self.closed_at, self.seq, self.repair = {}, {}, 0, repair
        self.as_of = -math.inf
        for alert in alerts:
            self.hear(alert)

    def hear(self, alert):
        assert alert.seq == self.seq + 1
        assert alert.as_of >= self.as_of
        self.seq, self.as_of = alert.seq, -math.inf if alert.type == "end" else alert.as_of
        if alert.type == "platoon":
            assert alert.id not in self.holds
            for id in alert.replaces:
                assert id not in self.closed_at
                assert oracle.dominates(oracle.key(alert), self.holds.pop(id))
            self.holds[alert.id] = oracle.key(alert)
        elif alert.type == "closed":
            assert self.holds[alert.id] == oracle.key(alert)
            assert alert.id not in self.closed_at
            self.closed_at[alert.id] = alert.as_of
        elif alert.type == "retracted":
            assert alert.ids
            for id in alert.ids:
                del self.holds[id]
                assert alert.as_of <= self.closed_at.pop(id, math.inf) + self.repair

    def answer(self):
        return set(self.holds.values())
