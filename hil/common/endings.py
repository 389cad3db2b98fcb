"""The endings of the files that we write. One that names another format misleads its reader."""

from pathlib import Path

from hil.common.errors import InputError

_ENDINGS = {
    "CSV": ".csv",
    "TSV": ".tsv .tab",
    "Parquet": ".parquet .parq .pq",
    "HTML": ".html .htm .xhtml",
    "JSON": ".json",
    "YAML": ".yaml .yml",
    "MATLAB": ".mat",
    "a workbook": ".xlsx .xlsm .xlsb .xls .ods .numbers",
    "HDF5 or NetCDF": ".h5 .hdf5 .hdf .nc",
    "NumPy's format": ".npy .npz",
    "a pickle": ".pkl .pickle",
    "Arrow": ".arrow .feather .ipc",
    "a database": ".sqlite .sqlite3 .db .duckdb",
    "another format of data": ".jsonl .ndjson .xml .toml .orc .avro .rds .rdata .dta .sav .tdms",
    "a compressed file": ".gz .bz2 .xz .zst .zip .7z .tar .tgz",
    "a document": ".pdf .docx .doc .odt .rtf .pptx .tex .md .ipynb .mhtml",
    "a picture": ".png .jpg .jpeg .svg .eps .gif .tif .tiff .webp",
}
_FORMATS = {ending: name for name, endings in _ENDINGS.items() for ending in endings.split()}


def format_of(path: Path) -> str | None:
    """None for an ending that promises nothing, such as .txt, .dat or none at all."""
    return _FORMATS.get(path.suffix.lower())


def check_ending(path: Path, *formats: str) -> None:
    """Refuse a `path` whose ending names none of the `formats`. The first is the usual one."""
    if (named := format_of(path)) not in (None, *formats):
        endings = " or ".join(_ENDINGS[name].split()[0] for name in formats)
        raise InputError(
            f"{path}: the ending {path.suffix} stands for {named}, but {formats[0]} would be "
            f"written. Give --out the ending {endings}"
        )
