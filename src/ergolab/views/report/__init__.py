"""A recording as one self-contained HTML page."""

from ergolab.views.report.page import report_html

__all__ = ["report_html"]
