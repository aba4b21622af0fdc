"""What a report holds."""

import re


def report_in(folder):
    """Its text, less the plotting library."""
    return re.sub(r'<script id="plotly".*?</script>', "", (folder / "report.html").read_text())
