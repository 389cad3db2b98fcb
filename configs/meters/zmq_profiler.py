"""A meter of your own: a power profiler that streams its samples over ZeroMQ.

The profiler is taken to publish one JSON message for each sample, as {"volts": 1.2, "amps": 3e-5}.
In the bench file:

    meter:
      model: custom
      file: meters/zmq_profiler.py
      class: ZmqProfiler
      options: {address: "tcp://127.0.0.1:5556"}
"""

import time

import zmq

from hil import Reading


class ZmqProfiler:
    def __init__(self, address: str) -> None:
        self._socket = zmq.Context.instance().socket(zmq.SUB)
        self._socket.subscribe("")
        self._socket.connect(address)

    def measure(self, window_s: float) -> Reading:
        """The mean DC power over the next `window_s` seconds."""
        began = time.monotonic()
        while self._socket.poll(0):  # these were taken before the beam came on
            self._socket.recv()
        watts = []
        while (left_s := began + window_s - time.monotonic()) > 0:
            if self._socket.poll(max(int(1000 * left_s), 1)):
                sample = self._socket.recv_json()
                watts.append(sample["volts"] * sample["amps"])
        if not watts:
            return Reading.missing("the profiler sent no sample")
        return Reading(sum(watts) / len(watts), time.monotonic() - began, samples=len(watts))

    def close(self) -> None:
        self._socket.close(linger=0)
