"""An alert's severity: any word that a pager can route on."""

DEFAULT_SEVERITY = "warning"
SEVERITY_PATTERN = r"^[A-Za-z0-9_.-]{1,40}$"
