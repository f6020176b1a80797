"""The report on the paper's statements."""

from collections.abc import Mapping

import pandas as pd

from ...common.display.cells import figure
from ...common.display.report import Report, TextTable

_CASE4_FORMS = {"probability": ".3f", "direct": "#.7g", "best": "#.7g", "loss": ".2g", "relative_loss": ".4%"}


def paper_report(tables: Mapping[str, pd.DataFrame]) -> Report:
    """`tables` are those that `reproduce_paper` returns."""
    topics, quantities, values = (tables["evidence"][name] for name in ("topic", "quantity", "value"))
    figures = (figure(value, ".5g") for value in values)
    rows = zip(topics.mask(topics.duplicated(), ""), quantities, figures, strict=True)
    title = "Evidence on the paper's statements; rates are in bit/s/Hz"
    yield TextTable(title, ["topic", "quantity", "value"], rows, left=2)
    losses = (
        [row["channel"], f"{row['weight1']:g}, {row['weight2']:g}"]
        + [figure(row[name], form) for name, form in _CASE4_FORMS.items()]
        for row in tables["case4"].to_dict("records")
    )
    header = ["channel", "weights", "P(case 4)", "direct", "best", "loss", "relative"]
    yield TextTable("What the paper's rule for case 4 loses, in bit/s/Hz", header, losses, left=2)
