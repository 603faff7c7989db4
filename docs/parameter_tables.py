"""The tables of configuration.md, from the declarations. `make tables` writes them in."""

from firesale.model.declarations import DECLARED, Values


def table(settings: bool) -> str:
    rows = [_row(name) for name, declared in DECLARED.items() if declared.is_setting == settings]
    return "\n".join(["", "| Name | Default | Units | Meaning |", "|---|---|---|---|", *rows, ""])


def _row(name: str) -> str:
    declared, default = DECLARED[name], Values.model_fields[name].default
    if default is None:
        shown = declared.unset
    elif isinstance(default, bool | str):
        shown = f"`{str(default).lower()}`"
    else:
        shown = f"{default:g}"
    units = "" if declared.units == "1" else declared.units
    meaning = f"{declared.long_name[0].upper()}{declared.long_name[1:]}. {declared.note}".strip()
    cells = (f"`{name}`", shown, units, meaning.replace("|", r"\|"))
    return f"| {' | '.join(cells)} |"
