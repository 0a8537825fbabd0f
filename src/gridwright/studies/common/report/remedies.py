"""Remedies and savings in words, for pages and the command line."""

import pandas as pd

from gridwright.language import Voice
from gridwright.language.currency import with_symbol
from gridwright.studies.common.report.blocks import Grid, Section
from gridwright.studies.common.result import Frames

MOST_NAMED = 4  # changes in one sentence


def way_out(details: Frames, say: Voice) -> str:
    """The first remedy, in one sentence, with the line that tries it; or nothing."""
    rows = details.get("remedies")
    if rows is None or rows.empty:
        return ""
    return say(
        "No plan was found as given, but one exists with {changes}, which this line under "
        "scenarios in params.yaml tries: {line}",
        changes=phrase(rows[rows.option == 1], say),
        line=rows.params.iloc[0],
    )


def first_remedy(details: Frames, say: Voice) -> str:
    """The changes of the first remedy, for a reader who will not edit settings; or nothing."""
    rows = details.get("remedies")
    if rows is None or rows.empty:
        return ""
    return phrase(rows[rows.option == 1], say)


def advice_sections(details: Frames, unit: str, say: Voice) -> list[Section]:
    """Every remedy, or what the tightest limits cost."""
    rows = details.get("remedies", pd.DataFrame())
    if len(rows):
        options = [
            (phrase(own, say), own.objective.iloc[0], unit, own.params.iloc[0])
            for _, own in rows.groupby("option")
        ]
        table = pd.DataFrame(options, columns=["remedy", "objective", "unit", "params"])
        note = say(
            "Any one is enough. Each was applied, solved and audited. The cost may leave out "
            "what the change itself costs."
        )
        return [Section(say("What would make a plan exist"), [Grid("", table, note, ("unit",))])]
    rows = details.get("savings", pd.DataFrame())
    if len(rows):
        phrases = [phrase(rows.iloc[[n]], say) for n in range(len(rows))]
        table = rows.assign(remedy=phrases, objective_saved=rows.saving, unit=unit)
        note = say("Each limit was eased alone, and the case solved and audited again.")
        shown = table[["remedy", "objective_saved", "unit", "params"]]
        return [Section(say("The limits that cost most"), [Grid("", shown, note, ("unit",))])]
    return []


def phrase(rows: pd.DataFrame, say: Voice) -> str:
    """The changes of one remedy, as a list in words."""
    return say.join((_change(row, say) for row in rows.to_dict("records")), MOST_NAMED + 1)


def _change(row: dict[str, object], say: Voice) -> str:
    name = row["remedy"]
    where = str(row["where"])
    year = row["year"]
    amount = row["amount"]
    assert isinstance(amount, float)
    if pd.isna(amount) or where == "false":
        return f"{_in_words(str(name), say)}: {where}"
    size = _size(amount, row["unit"], say)
    added = {
        "capacity": say("{size} more capacity", size=size),
        "rating": say("{size} more rating", size=size),
        "reactive": say("a shunt of {size}", size=size),
        "load": say("{size} less load", size=size),
        "max_loading": say("lines loaded to at most {size} of their rating", size=size),
        "loss_allowance": say("an allowance for losses of {size}", size=size),
    }
    text = added.get(str(name)) or say(
        "{limit} eased to {size}", limit=_in_words(str(name), say), size=size
    )
    text += say(" at {place}", place=say.place(where)) if where else ""
    return text + ("" if pd.isna(year) else say(" by {year:d}", year=year))


def _in_words(name: str, say: Voice) -> str:
    """A name that is also an English word, as `share` is, stands under `solve.` in a catalogue."""
    key = f"solve.{name}"
    return say.name(name) if say.name(key) == key else say.name(key)


def _size(amount: float, unit: object, say: Voice) -> str:
    """With every digit, since a rounded limit might not be enough."""
    decimals = len(f"{amount:.9f}".rstrip("0").partition(".")[2])
    return with_symbol(say.number(amount, decimals), str(unit), say.language).strip()
