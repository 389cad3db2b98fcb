"""Input past each of `hil.config.size_limits`, and input just within them that is bad in another
way.

Each case writes its files into a folder, and returns the configuration's path.
"""

import zipfile
from functools import partial

import numpy as np
from scipy.io import savemat

from hil.config import size_limits
from tests.support import SYMBOL, write_config


def keys(settings, folder):
    return write_config(folder / "lab.yaml", settings)


def text(content, folder):
    (folder / "lab.yaml").write_text(content)
    return folder / "lab.yaml"


def trace(name, write, folder):
    write(folder / name)
    return keys(SYMBOL | {"channel.file": name}, folder)


def table(content, folder):
    (folder / "curve.csv").write_text("input_dbm,output_uw\n" + content())
    return keys({"harvester": {"model": "table", "file": "curve.csv"}}, folder)


def filled(count, last=1.0, value=1.0):
    """A trace of `count` coefficients, in double precision."""
    values = np.full((count // 4, 4), value, complex)
    values[-1, -1] = last
    return values


def npy(*arguments):
    return partial(trace, "h.npy", lambda path: np.save(path, filled(*arguments)))


def npz(*arguments):
    return partial(trace, "h.npz", lambda path: np.savez_compressed(path, h=filled(*arguments)))


def mat(*arguments):
    def write(path):
        savemat(path, {"h": filled(*arguments)}, do_compression=True)

    return partial(trace, "h.mat", write)


def csv(content):
    return partial(trace, "h.csv", lambda path: path.write_text(content()))


def swollen_workbook(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * (size_limits.WORKBOOK_BYTES + 1))


def hollow_hdf5(path):
    import h5py

    with h5py.File(path, "w") as file:
        file.create_dataset("h", (10**12 // 4, 4), complex, chunks=True)


def sweep(values):
    return partial(keys, SYMBOL | {"sweep.link.noise_variance": values})


MOST, ROWS = size_limits.TRACE_COEFFICIENTS, size_limits.TABLE_CELLS // 2 - 2
LARGEST_NPY = min(MOST, size_limits.TRACE_BYTES // 16 - 16)
ALIASES = "a0: &a0 [1, 1]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9)
)
LEVELS = [1 + n / 10**4 for n in range(size_limits.SWEEP_POINTS)]
UNPLANNABLE = {"frames": 1, "training.length": 6, "sweep.link.noise_variance": [*LEVELS[:999], 1e4]}

CASES = {
    "antennas": partial(keys, SYMBOL | {"link.antennas": size_limits.ANTENNAS + 1}),
    "antennas with waveforms": partial(keys, {"link.antennas": size_limits.WAVEFORM_ANTENNAS + 1}),
    "slots": partial(keys, {"link.slots": size_limits.SLOTS + 1}),
    "frames": partial(keys, {"frames": size_limits.FRAMES + 1}),
    "capture samples": partial(keys, {"link.noise_variance": 1e4, "training.length": 6}),
    "configuration bytes": partial(text, "#" * (size_limits.CONFIG_BYTES + 1)),
    "YAML depth": partial(text, "[" * (size_limits.CONFIG_BYTES - 1)),
    "YAML values": partial(text, f"name: [{'1,' * size_limits.YAML_VALUES}]"),
    "YAML aliases": partial(text, ALIASES),
    "sweep points": sweep([*LEVELS, 3]),
    "largest sweep, last point invalid": sweep([*LEVELS[1:], -1]),
    "sweep of 1,000, last point cannot be planned": partial(keys, UNPLANNABLE),
    "table bytes": partial(table, lambda: "1" * size_limits.TABLE_BYTES),
    "table cells": partial(table, lambda: "1,1\n" * (size_limits.TABLE_BYTES // 4 - 10)),
    "largest table, last cell bad": partial(table, lambda: "-10.5,1.5\n" * ROWS + "-9.5,x\n"),
    "largest CSV trace, last cell bad": csv(lambda: "1+1j,1-1j\n" * ROWS + "1j,x\n"),
    "cells apart by spaces": csv(lambda: "1j 1j 1j 1j\n" * (size_limits.TABLE_CELLS // 4 + 1)),
    "a workbook that unpacks past its limit": partial(trace, "h.xlsx", swollen_workbook),
    "an HDF5 array of 10¹² values": partial(trace, "h.h5", hollow_hdf5),
    "trace bytes": npy(size_limits.TRACE_BYTES // 16 + 4),
    "largest .npy, all NaN but the last value": npy(LARGEST_NPY, 1, np.nan),
    "largest .npy, all zero": npy(LARGEST_NPY, 0, 0),
    "trace coefficients": npy(MOST + 4),
    "a .npz that unpacks to 512 MiB": npz(8 * MOST),
    "a .mat that unpacks to 512 MiB": mat(8 * MOST),
    "largest compressed .npz, all zero": npz(MOST, 0, 0),
    "largest compressed .mat, all zero": mat(MOST, 0, 0),
    "largest trace, transposed": partial(
        trace, "h.npy", lambda path: np.save(path, filled(LARGEST_NPY).T)
    ),
}
