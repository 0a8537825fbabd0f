"""What tests share: the command line as users run it, and files as planners save them."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "data" / "raw"

# Two buses and a lossless line: the cheap unit gives its 40 MW, and the dear one the other 20.
TWO_BUSES = {
    "buses": "bus,load_p_mw,load_q_mvar,vm_min_pu,vm_max_pu\n1,0,0,0.9,1.1\n2,60,10,0.9,1.1\n",
    "branches": "from_bus,to_bus,r_pu,x_pu\n1,2,0,0.1\n",
    "generators": "generator,bus,slack,p_max_mw,cost_per_mwh\n"
    "cheap,1,no,40,10\ndear,2,yes,100,30\n",
}
TWO_BUSES_COST = 40 * 10 + 20 * 30


def environment(**extra):
    """This Python's commands come first, and no Prefect setting of the developer's leaks in."""
    own = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    path = os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"]))
    who = {"NAME": "Planner", "EMAIL": "planner@example.org"}
    git = {f"GIT_{role}_{key}": who[key] for role in ("AUTHOR", "COMMITTER") for key in who}
    return {**own, **git, "PATH": path, "DO_NOT_TRACK": "1", **extra}


def command(*arguments, cwd=None, code=0, env=None, **options):
    """Run a command, and check its exit code unless `code` is None."""
    done = subprocess.run(
        list(map(str, arguments)),
        cwd=cwd,
        env=env or environment(),
        capture_output=True,
        encoding="utf-8",
        timeout=600,
        **options,
    )
    assert code in (None, done.returncode), done.stdout + done.stderr
    return done


def gridwright(*arguments, **options):
    return command(sys.executable, "-m", "gridwright", *arguments, **options)


def gridwright_json(*arguments, **options):
    return json.loads(gridwright(*arguments, "--json", **options).stdout)


def chromium(playwright):
    """The system's own browser, which asks nothing of the network by itself."""
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome")))
    if not (program := next(found, None)):
        pytest.skip("Chromium is not installed")
    quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    return playwright.chromium.launch(executable_path=program, args=quiet)


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8", newline="\n")


def write_workbook(path, sheets):
    """Rows of cells by sheet name, in the format that the suffix names."""
    if path.suffix == ".xlsx":
        import openpyxl

        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append([None if cell == "" else cell for cell in row])
    elif path.suffix == ".xls":
        import xlwt

        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for r, row in enumerate(rows):
                for c, cell in enumerate(row):
                    sheet.write(r, c, cell)
    else:
        import pandas as pd

        with pd.ExcelWriter(path, engine="odf") as writer:
            for name, rows in sheets.items():
                pd.DataFrame(map(pd.Series, rows)).to_excel(
                    writer, sheet_name=name, header=False, index=False
                )
        return path
    book.save(path)
    return path


def indonesian(number):
    """`1234.5` as `1.234,5`, with every digit kept."""
    whole, _, fraction = number.partition(".")
    sign, digits = "-" * whole.startswith("-"), whole.lstrip("-")
    return sign + f"{int(digits):,}".replace(",", ".") + "," + (fraction or "0")


def csv_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))
