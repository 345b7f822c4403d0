"""The files of Stata, SPSS and SAS. Variables with value labels stay numbers, as they are there."""

import io
import warnings
from pathlib import Path

import pandas as pd

from .formats import reader
from .limits import check_cells


def read_stata(path: Path) -> pd.DataFrame:
    # From memory, a read never takes more bytes than there are, whatever the header claims.
    content = path.read_bytes()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Encountered %tC")  # Such times stay numbers.
        frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    # pandas 2.1 leaves years as objects.
    frame = frame.infer_objects()
    new_years = [
        name for name, values in frame.items() if values.dtype.kind == "M" and values.dt.month.max() == 1
    ]
    if new_years:
        # The format %ty only says that 1935 is a year, but pandas makes it a date.
        stored = pd.read_stata(
            io.BytesIO(content), convert_categoricals=False, convert_dates=False, columns=new_years
        )
        for name, values in stored.items():
            if (values == frame[name].dt.year)[values.notna()].all():
                frame[name] = values
    return _without_blanks(frame)


def read_spss_or_sas(path: Path, kind: str, encoding: str | None) -> pd.DataFrame:
    library = reader("pyreadstat", path)
    usual = library.read_sav if kind == "SPSS" else library.read_sas7bdat
    read = {".por": library.read_por, ".xpt": library.read_xport}.get(path.suffix.lower(), usual)
    options = {"encoding": encoding} if encoding else {}
    header = read(path, metadataonly=True, **options)[1]
    check_cells(path, header.number_rows or 0, header.number_columns)
    return _without_blanks(read(path, dates_as_pandas_datetime=True, **options)[0])


def _without_blanks(frame: pd.DataFrame) -> pd.DataFrame:
    """In these programs an empty string is the missing value of text."""
    for name, values in list(frame.items()):
        if pd.api.types.infer_dtype(values) == "string":
            frame[name] = values.mask(values.str.strip() == "")
    return frame
