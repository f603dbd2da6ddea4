"""One interactive page of a fit, which needs nothing but a browser."""

from emgm_pp.views.report.content import report_rows
from emgm_pp.views.report.origin import Origin
from emgm_pp.views.report.page import Page, plotting_script, report

__all__ = ["Origin", "Page", "plotting_script", "report", "report_rows"]
