"""A result as a self-contained page, a notebook's output or a spreadsheet."""

from railtwin.reports.page import notebook_html, report_html, write_report
from railtwin.reports.sheet import csv_text, write_csv

__all__ = ["csv_text", "notebook_html", "report_html", "write_csv", "write_report"]
