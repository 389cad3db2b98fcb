import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import hil


@contextmanager
def receiver_thread(settings):
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        try:
            yield pool.submit(hil.receiver, {}, settings, stop=stop)
        finally:
            stop.set()
