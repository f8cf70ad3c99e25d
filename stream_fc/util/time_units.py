"""Facts of the calendar that models, detectors and the timeline all need."""

DAY = 86_400
WEEKDAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
