"""Random tables, saved in the forms that planners use, read back as the same values."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from gridwright.errors import InputError
from gridwright.tables.reader import read_tables
from gridwright.tables.schema import Column, TableSpec
from tests.support import indonesian, write_workbook

SPEC = TableSpec(
    "loads",
    "",
    (
        Column("bus", "", "label", required=True),
        Column("load_p_mw", "", required=True),
        Column("share", ""),
        Column("in_service", "", "flag", default=True),
    ),
    key=("bus",),
)
FLAGS = [("TRUE", "FALSE"), ("ya", "tidak"), ("1", "0"), ("Yes", "no")]
NAMES = ["Ampenan", "Paok Motong", "Café", "NA", "a;b", 'say "hi"', "x,y", "=1+1", "7", "12"]


def random_table(rng):
    count = rng.integers(2, len(NAMES))
    share = rng.integers(0, 100, count) / 100
    share[1:][rng.random(count - 1) < 0.3] = np.nan
    return pd.DataFrame(
        {
            "bus": rng.permutation(NAMES)[:count],
            "load_p_mw": (rng.normal(0, 10.0 ** rng.integers(0, 5, count))).round(2) + 0.005,
            "share": share,
            "in_service": rng.random(count) < 0.5,
        }
    )


def as_saved(table, rng, as_text):
    """The table's rows, with a random choice of every habit."""

    def pick(*options):
        return options[rng.integers(len(options))]

    comma, in_kw, percent, flags = pick(0, 1), pick(0, 1), pick(0, 1), pick(*FLAGS)

    def number(value):
        if not as_text:
            return float(value)
        text = indonesian(f"{value:.4f}") if comma else pick(f"{value:.4f}", f"{value:,.4f}")
        return pick(text, f" {text}\u00a0")

    def share(value):
        if np.isnan(value):
            return pick("", "-")
        return f"{value * 100:.0f}%" if percent else number(value)

    columns = [
        [pick("bus", "BUS", " Bus ")]
        + [pick(name, f"0{name}") if name.isdigit() else name for name in table.bus],
        [pick("Load P (kW)", "load_p_kw") if in_kw else pick("load_p_mw", "Load P (MW)")]
        + [number(value * 1000**in_kw) for value in table.load_p_mw],
        ["Share", *map(share, table.share)],
        [pick("in_service", "In Service"), *(flags[not on] for on in table.in_service)],
    ]
    total = ["Jumlah", number(1234.5), "", ""]
    order, margin = rng.permutation(4), [""] * pick(0, 2)
    rows = [list(row) for row in zip(*columns, strict=True)]
    rows += [total] if order[0] == 0 else []
    rows = [margin + [row[n] for n in order] for row in rows]
    rows.insert(pick(1, 2), [""])
    return pick([], [["Tabel 3. Beban puncak"], [""]]) + rows + pick([], [[""], ["Sumber: PLN"]])


def assert_same(found, table):
    assert list(found.bus) == list(table.bus)
    assert list(found.in_service) == list(table.in_service)
    np.testing.assert_allclose(found.load_p_mw, table.load_p_mw, rtol=1e-12)
    np.testing.assert_allclose(found.share, table.share, rtol=1e-12)


@pytest.mark.parametrize("seed", range(150))
def test_text_files_read_back_the_same(seed, tmp_path):
    rng = np.random.default_rng(seed)
    table, text = random_table(rng), io.StringIO()
    delimiter, end = str(rng.choice([",", ";", "\t"])), str(rng.choice(["\n", "\r\n", "\r"]))
    text.write(f"sep={delimiter}{end}" * (rng.random() < 0.2))
    csv.writer(text, delimiter=delimiter, lineterminator=end).writerows(as_saved(table, rng, True))
    encoding = str(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    name = str(rng.choice(["loads.csv", "LOADS.CSV", "Loads.tsv"]))
    (tmp_path / name).write_bytes(text.getvalue().encode(encoding))
    assert_same(read_tables(tmp_path, [SPEC])["loads"], table)


@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".ods"])
@pytest.mark.parametrize("seed", range(15))
def test_workbooks_read_back_the_same(seed, suffix, tmp_path):
    rng = np.random.default_rng(seed)
    table = random_table(rng)
    rows = as_saved(table, rng, as_text=seed % 2)
    rows = [["'" + c if c == "=1+1" else c for c in row] for row in rows]  # or it is a formula
    book = write_workbook(tmp_path / f"case{suffix}", {"Notes": [["hello"]], " LOADS": rows})
    assert_same(read_tables(book, [SPEC])["loads"], table.replace("=1+1", "'=1+1"))


def test_parquet_reads_back_the_same(tmp_path):
    table = random_table(np.random.default_rng(0))
    table.to_parquet(tmp_path / "loads.parquet")
    assert_same(read_tables(tmp_path, [SPEC])["loads"], table)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".xls", ".ods", ".parquet"])
def test_a_damaged_file_is_read_or_refused_but_never_a_crash(suffix, tmp_path):
    rng, file = np.random.default_rng(1), tmp_path / f"loads{suffix}"
    table = random_table(rng)
    if suffix in (".csv", ".parquet"):
        getattr(table, f"to_{suffix[1:]}")(file, index=False)
    else:
        write_workbook(file, {"loads": as_saved(table, rng, False)})
    whole, refused = file.read_bytes(), 0
    for _ in range(60):
        data = bytearray(whole[: rng.integers(1, 2 * len(whole))])
        for place in rng.integers(len(data), size=3):
            data[place] = rng.integers(256)
        file.write_bytes(data)
        try:
            read_tables(file, [SPEC])
        except InputError:
            refused += 1
    assert refused > 20
