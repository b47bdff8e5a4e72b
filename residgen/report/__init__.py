"""``report.html``: one offline page for the reviewer who signs a detector off."""

from residgen.report.page import report_html

__all__ = ["report_html"]
