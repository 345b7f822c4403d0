"""`to_script`."""

import os
import textwrap
from pathlib import Path

import pandas as pd

from spatialpanel._results import Result
from spatialpanel._support.arguments import flag
from spatialpanel._support.errors import InputError

from ._jobs import Job, job_for
from ._jobs.job import block

_SCRIPT = "check.R"
_FOLDER = """
    script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
    folder <- if (length(script)) dirname(gsub("~+~", " ", script[1], fixed = TRUE)) else "."
    if (!file.exists(file.path(folder, "results.csv"))) folder <- "."
    read <- function(name, ...) read.csv(file.path(folder, paste0(name, ".csv")), encoding = "UTF-8", ...)
"""
_REPORT = """
    results <- read("results", colClasses = c(key = "character", quantity = "character"))
    results$R <- unname(values[results$key])
    results$agrees <- (abs(results$spatialpanel - results$R) <= results$tolerance) %in% TRUE
    print(read("variables", colClasses = "character"), row.names = FALSE, right = FALSE)
    cat("\\n", sprintf("%s  %17s  %17s  %s\\n",
      format(c("quantity", results$quantity)), c("R", sprintf("%.10g", results$R)),
      c("spatialpanel", sprintf("%.10g", results$spatialpanel)),
      c("agrees", ifelse(results$agrees, "yes", "NO"))
    ), sep = "")
    cat("\\nR agrees on", sum(results$agrees), "of", nrow(results), "quantities.\\n")
"""


def to_script(result: Result, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a plain R script that reproduces `result`, with its data and weights, and return its path.

    `Rscript check.R` prints R's numbers beside ours, and needs no Python. Writing it needs no R. Files that
    the folder already holds are replaced only with `overwrite`.
    """
    return write(job_for(result), Path(folder), flag("overwrite", overwrite))


def write(job: Job, folder: Path, overwrite: bool = False) -> Path:
    tables = job.inputs.tables()
    code = _code(job, list(tables))
    tables["data"] = pd.concat([job.inputs.ids(), tables["data"]], axis=1)
    tables["variables"] = pd.DataFrame(list(job.inputs.legend.items()), columns=["column", "variable"])
    tables["results"] = pd.DataFrame(job.quantities, columns=["key", "quantity", "spatialpanel", "tolerance"])
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the script and its data.")
    taken = [name for name in (_SCRIPT, *(f"{name}.csv" for name in tables)) if (folder / name).exists()]
    if taken and not overwrite:
        raise InputError(f"{folder} already holds {', '.join(taken)}. Use another folder, or overwrite=True.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
    (folder / _SCRIPT).write_text(code, encoding="utf-8")
    return folder / _SCRIPT


def _code(job: Job, tables: list[str]) -> str:
    """The script. It holds the package's own words only: names and ids stay in the CSV files."""
    paragraphs = [
        f"Reproduces a result of spatialpanel with {', '.join(job.functions)}. Run it with `Rscript "
        f"{_SCRIPT}`, or source it from this folder.",
        "data.csv has the rows that were used, and variables.csv says what its columns are. Any *_links.csv "
        "has the weights, by the numbers in the column `unit`. results.csv has spatialpanel's numbers.",
        *dict.fromkeys(job.notes),
    ]
    header = "\n#\n".join(
        textwrap.fill(text, 100, initial_indent="# ", subsequent_indent="# ") for text in paragraphs
    )
    packages = ", ".join(f'"{package}"' for package in job.packages)
    requirements = f"""
        for (package in c({packages})) {{
          if (!suppressMessages(requireNamespace(package, quietly = TRUE))) {{
            stop("First run install.packages('", package, "')", call. = FALSE)
          }}
        }}
    """
    reads = "\n".join(f'{name} <- read("{name}")' for name in tables)
    sections = [
        header,
        block(requirements),
        f"{block(_FOLDER)}\n{reads}",
        "\n".join([*job.inputs.definitions, *job.setup]),
        job.call,
        "\n".join(["# R's numbers in spatialpanel's conventions.", *job.conversion]),
        block(_REPORT),
    ]
    return "\n\n".join(filter(None, sections)) + "\n"
