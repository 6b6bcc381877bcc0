"""The tables that sum up the year of flows."""

from refnet.study.schema import Column, Table

# fmt: off
OUTPUTS = (
    Table("loading", "How hard each branch of today's intact network works over the year.", (
        Column("branch", "text", "", "The line or transformer."),
        Column("rating_mva", "number", "MVA", "Its winter rating. Blank if it is unlimited."),
        Column("peak_mva", "number", "MVA", "Its greatest current, as MVA at nominal voltage."),
        Column("peak_utilisation", "number", "", "The peak as a fraction of the rating."),
        Column("peak_time", "text", "", "The start of the step with that peak."),
        Column("series_losses_mwh", "number", "MWh/year", "Lost in its resistance. Iron losses "
               "and leakage are not included."),
    )),
    Table("voltages", "The range of each bus's voltage over the year, in today's network.", (
        Column("bus", "text", "", "The bus."),
        Column("lowest_pu", "number", "pu", "The lowest voltage."),
        Column("lowest_time", "text", "", "The start of the step in which it falls."),
        Column("highest_pu", "number", "pu", "The highest voltage."),
        Column("highest_time", "text", "", "The start of the step in which it falls."),
        Column("within_limits", "flag", "", "Whether both are within the bus's limits."),
    )),
)
