"""The report on a run, as one self-contained HTML page."""

# _account  the run's facts in the user's terms, which the terminal shares
# _write    `write_report`, and the list of the page's sections. Those are in:
#     _verdict   the heading, and whether to trust the answer
#     _answer    the answer, its limits and bounds, and each variable's room
#     _kinds     what a fit, a front or an exploration adds
#     _scatter   all that is said of a design under scatter
#     _record    progress, failures and all evaluations
# _page     HTML, which a comparison's report shares
from saokrig.report._account import Account, answer_rows, as_figure
from saokrig.report._page import Picture, document, table, tag
from saokrig.report._scatter import aim_at_design, causes, chances, nominal_values
from saokrig.report._write import write_page, write_report

__all__ = ["write_report"]
