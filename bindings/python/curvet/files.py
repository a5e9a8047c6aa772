"""Files of other formats than CSV and LIBSVM, which the library reads itself."""

import os
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from ._calls import warn
from ._extras import needs_extra
from .errors import InputError

ARROW_FORMATS = {".parquet": "parquet", ".pq": "parquet", ".feather": "ipc", ".arrow": "ipc"}
EXCEL_ENDINGS = (".xlsx", ".xlsm", ".xls")
# pandas' own list also has "None", which is a common answer.
EXCEL_MISSING = ["", "NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NULL", "null"]
# The extra to install, and pyreadstat's reader.
LABELLED_FORMATS = {
    ".sas7bdat": ("sas", "read_sas7bdat"), ".xpt": ("sas", "read_xport"),
    ".dta": ("stata", "read_dta"),
    ".sav": ("spss", "read_sav"), ".zsav": ("spss", "read_sav"), ".por": ("spss", "read_por")}
ENDINGS = (*ARROW_FORMATS, *EXCEL_ENDINGS, *LABELLED_FORMATS)


def read(path: str | os.PathLike[str], *, labels: bool = True,
         sheet: str | int = 0) -> pd.DataFrame:
    """A Parquet, Feather, Excel, SAS, Stata or SPSS file, as curvet would fit it.

    Values that the file declares missing are missing. With `labels`, a column whose every value
    has a label becomes a categorical of those labels. `sheet` is a workbook's, by name or from 0.
    """
    path = Path(path)
    ending = path.suffix.lower()
    if ending not in ENDINGS and not path.is_dir():
        raise InputError(f"{path}: the name must end in one of {' '.join(ENDINGS)}")
    try:
        if arrow_format(path) is not None:
            frame: pd.DataFrame = stream(path).read_pandas()
            return frame
        if ending in EXCEL_ENDINGS:
            return _read_workbook(path, sheet)
        return _read_labelled(path, labels)
    except (ImportError, InputError, MemoryError, Warning):
        raise
    except Exception as error:  # each reader has errors of its own
        raise InputError(f"{path}: {error}") from error


def arrow_format(path: Path) -> str | None:
    """pyarrow's name for the format. A folder is Parquet unless its name says otherwise."""
    return ARROW_FORMATS.get(path.suffix.lower(), "parquet" if path.is_dir() else None)


def stream(path: Path) -> pa.RecordBatchReader:
    """A Parquet or Feather file, or a folder of them, a batch at a time."""
    from pyarrow import dataset
    if not path.exists():
        raise InputError(f"{path}: no such file")
    try:
        found = dataset.dataset(path, format=arrow_format(path), partitioning="hive")
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: {error}") from error
    # pandas stores an unnamed index under such a name.
    names = [name for name in found.schema.names if not name.startswith("__index_level_")]
    return found.scanner(columns=names).to_reader()


def _read_workbook(path: Path, sheet: str | int) -> pd.DataFrame:
    """Each cell keeps its own type, so that text such as 007 does not become a number."""
    with needs_extra("excel"):
        cells = pd.read_excel(path, sheet_name=sheet, header=None, dtype=object,
                              keep_default_na=False, na_values=EXCEL_MISSING).dropna(how="all")
    if cells.empty:
        raise InputError(f"{path}: the sheet is empty")
    # pandas would rename the second of two columns, and a formula would then take the first.
    names = [f"Unnamed: {place}" if pd.isna(name) else str(name)
             for place, name in enumerate(cells.iloc[0])]
    return cells.iloc[1:].set_axis(names, axis="columns").reset_index(drop=True).infer_objects()


def _sas_labels(path: Path, formats: dict[str, str]) -> dict[str, dict[Any, str]]:
    """SAS keeps value labels in a catalog, beside the data."""
    import pyreadstat
    for catalog in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")):
        if catalog.exists():
            known = pyreadstat.read_sas7bcat(str(catalog))[1].value_labels
            return {name: known[form] for name, form in formats.items() if form in known}
    return {}


def _read_labelled(path: Path, use_labels: bool) -> pd.DataFrame:
    extra, reader = LABELLED_FORMATS[path.suffix.lower()]
    with needs_extra(extra):
        import pyreadstat
    rows, metadata = getattr(pyreadstat, reader)(str(path))
    frame: pd.DataFrame = rows
    labels = (_sas_labels(path, metadata.variable_to_label) if extra == "sas"
              else metadata.variable_value_labels)
    for name, meanings in labels.items() if use_labels else ():
        values = sorted(value for value in frame[name].dropna().unique() if value != "")
        labelled = [value for value in values if value in meanings]
        if labelled and len(labelled) == len(values):
            categories = list(dict.fromkeys(meanings[value] for value in values))
            named = frame[name].map({value: meanings[value] for value in values})
            frame[name] = pd.Categorical(named, categories)
        elif labelled:
            warn(f'{path}: column "{name}" keeps its values, since only some have labels, such as '
                 f'"{meanings[labelled[0]]}"; if those mark missing values, list them in --missing')
    return frame
