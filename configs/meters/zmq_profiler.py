"""A meter of your own: the DRAMCO Energy Profiler, through the ZeroMQ publisher of its makers.

Every 0.1 s, that publishes its latest sample as JSON, with its host's time in milliseconds:

    {"timestamp": 1735689600123, "buffer_voltage_mv": 1200, "resistance": 48000, "pwr_pw": 3e7}

Its earlier versions send "pwr_nw" instead, some of them once a second.

A sample can be old when it arrives, so samples are chosen by that time. Keep the two hosts' clocks
together, with NTP or PTP, to well within `settle_s`. One without a timestamp counts as taken when
it arrives. Make a WPT window longer than the time between two samples, or some frames have no
reading. In the bench:

    meter:
      model: custom
      file: meters/zmq_profiler.py
      class: ZmqProfiler
      options: {address: "tcp://127.0.0.1:5556"}

For a profiler on this host's serial port, use `model: energy_profiler` instead.
"""

import time

import zmq

from hil import Reading

CLOCK_TOLERANCE_S = 0.05
RAIL_MV, FULL_SCALE_PW = 3250, 2**32 - 1
"""The profiler runs on 3.3 V and counts picowatts in 32 bits. It reads nothing beyond either."""


def watts_of(sample: dict[str, float]) -> float:
    """Change this for another publisher. It also takes {"volts": 1.2, "amps": 3e-5}."""
    if "pwr_pw" in sample:
        return sample["pwr_pw"] * 1e-12
    return sample["pwr_nw"] * 1e-9 if "pwr_nw" in sample else sample["volts"] * sample["amps"]


def is_overload(sample: dict[str, float]) -> bool:
    return sample.get("buffer_voltage_mv", 0) >= RAIL_MV or sample.get("pwr_pw") == FULL_SCALE_PW


class ZmqProfiler:
    def __init__(self, address: str) -> None:
        self._address = address

    def measure(self, window_s: float) -> Reading:
        """The mean DC power of the samples that are taken in the next `window_s` seconds."""
        began, end = time.time(), time.monotonic() + window_s
        watts, problem = [], "the profiler sent no sample"
        # A socket that stayed open would collect a backlog between windows, at both of its ends.
        with zmq.Context.instance().socket(zmq.SUB) as socket:
            socket.linger = 0
            socket.subscribe("")
            socket.connect(self._address)
            while (left_s := end - time.monotonic()) > 0:
                if not socket.poll(max(int(1000 * left_s), 1)):
                    continue
                sample, now = socket.recv_json(), time.time()
                taken = sample["timestamp"] / 1000 if "timestamp" in sample else now
                if taken > now + CLOCK_TOLERANCE_S:
                    return Reading.missing("the profiler's clock is ahead of this host's")
                if taken >= began and is_overload(sample):
                    return Reading.missing("overload: set a lower load", overload=True)
                if taken >= began:
                    watts.append(watts_of(sample))
                else:
                    problem = "the profiler's samples were all taken before the window"
        if not watts:
            return Reading.missing(problem)
        drift_w = watts[-1] - watts[0] if len(watts) > 1 else None
        return Reading(sum(watts) / len(watts), window_s, samples=len(watts), drift_w=drift_w)
